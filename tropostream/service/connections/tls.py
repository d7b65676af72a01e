"""TLS for outgoing connections."""

import ssl
from pathlib import Path

from tropostream.records.errors import ConfigError


def tls_context(
    section: str,
    *,
    verify: bool,
    ca_file: Path | None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
) -> ssl.SSLContext:
    """A context that trusts `ca_file`, or else the system's authorities. Errors name `section`."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ConfigError(f"{section}.ca_file: {ca_file}: {error.strerror}") from None
    if cert_file:
        try:
            # Without a password, OpenSSL would wait at the terminal for an encrypted key's.
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError as error:
            raise ConfigError(
                f"{section}.cert_file: {cert_file} and its key must be unencrypted PEM: {error.strerror}"
            ) from None
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
