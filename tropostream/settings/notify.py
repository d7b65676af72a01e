"""Settings of the targets that tell people about alerts."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, PositiveFloat, SecretStr, model_validator

from tropostream.records.alerts import Severity
from tropostream.records.errors import ConfigError
from tropostream.settings.section import Section


class TargetSettings(Section):
    """A webhook, an Alertmanager or an Apprise service. Its URL is a secret, since many hold a key."""

    kind: Literal["webhook", "alertmanager", "apprise"] = "webhook"
    url: SecretStr | None = None
    url_file: Path | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    min_severity: Severity = "warning"
    ca_file: Path | None = None
    timeout_s: PositiveFloat = 15.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.url) == bool(self.url_file):
            raise ValueError("give one of url and url_file")
        if self.token and self.token_file:
            raise ValueError("give token or token_file, not both")
        if self.kind == "apprise" and (self.token or self.token_file or self.ca_file):
            raise ValueError("Apprise takes no token or ca_file; its credentials are part of its URL")
        return self

    def read_url(self, name: str) -> str:
        return _one_line(self.url, self.url_file, f"notify.{name}.url")

    def read_token(self, name: str) -> str | None:
        if self.token or self.token_file:
            return _one_line(self.token, self.token_file, f"notify.{name}.token")
        return None


def _is_name(name: str) -> str:
    # An environment variable can address only such a name.
    if not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", name):
        raise ValueError("a target's name has small letters and digits, joined by single underscores")
    return name


TargetName = Annotated[str, AfterValidator(_is_name)]


def _one_line(secret: SecretStr | None, path: Path | None, key: str) -> str:
    text = secret.get_secret_value() if secret else ""
    if path:
        key = f"{key}_file: {path}"
        try:
            data = path.read_bytes()
            text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except OSError as error:
            raise ConfigError(f"{key}: {error.strerror}") from None
        except UnicodeError:
            raise ConfigError(f"{key}: not UTF-8 text") from None
    if not (text := text.strip()) or not text.isprintable():
        raise ConfigError(f"{key}: must be one line of text")
    return text
