"""Settings of the daemon's connections and storage."""

from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, PositiveFloat, SecretStr, field_validator, model_validator

from tropostream.records.errors import ConfigError
from tropostream.settings.section import Section

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttSettings(Section):
    """The broker. It keeps the daemon's session under `client_id`, so each daemon needs its own."""

    enabled: bool | None = None
    url: str = "mqtt://127.0.0.1:1883"
    client_id: str = Field("tropostream", min_length=1)
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    verify_tls: bool = True
    publish_estimates: bool = True

    @field_validator("url")
    @classmethod
    def _is_broker(cls, url: str) -> str:
        return _checked_url(url, ("mqtt", "mqtts"))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError("ca_file and cert_file need a url that starts with mqtts://")
        return self

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _MQTT_PORTS[parts.scheme]

    def read_password(self) -> str | None:
        return _reveal(self.password, self.password_file, "mqtt.password_file")


class InfluxSettings(Section):
    """InfluxDB: `database` for 1.x, or `bucket` for 2.x and 3."""

    url: str = "http://127.0.0.1:8086"
    database: str | None = Field(None, min_length=1)
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    bucket: str | None = Field(None, min_length=1)
    org: str | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    ca_file: Path | None = None
    verify_tls: bool = True
    timeout_s: PositiveFloat = 15.0
    max_map_series: int = Field(400, ge=0)
    settled_series: bool | None = None

    @field_validator("url")
    @classmethod
    def _is_server(cls, url: str) -> str:
        return _checked_url(url, ("http", "https"))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_password, has_token = self.password or self.password_file, self.token or self.token_file
        if (self.database is None) == (self.bucket is None):
            raise ValueError("give database for InfluxDB 1.x, or bucket, org and token for 2.x and 3")
        if (self.password and self.password_file) or (self.token and self.token_file):
            raise ValueError("give a secret or its file, not both")
        if self.database and (has_token or self.org):
            raise ValueError("org and token go with bucket; database goes with username and password")
        if self.bucket and (has_password or self.username):
            raise ValueError("username and password go with database; bucket goes with org and token")
        if has_password and not self.username:
            raise ValueError("a password needs a username")
        return self

    def read_password(self) -> str | None:
        return _reveal(self.password, self.password_file, "influxdb.password_file")

    def read_token(self) -> str | None:
        return _reveal(self.token, self.token_file, "influxdb.token_file")


class HttpSettings(Section):
    """Where the daemon serves HTTP. Port 0 takes any free port."""

    listen: str = "127.0.0.1:8080"
    token: SecretStr | None = None
    token_file: Path | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: tuple[str, ...] = ()
    outline: Path | None = None
    stale_after_s: PositiveFloat | None = None

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not (host.strip("[]") and port.isdecimal() and int(port) < 65_536):
            raise ValueError("must be a host and a port, like 127.0.0.1:8080 or [::1]:8080")
        return listen

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("give token or token_file, not both")
        if not (self.is_loopback or self.token or self.token_file or self.allow_unauthenticated):
            raise ValueError("off loopback, give token or token_file, or set allow_unauthenticated = true")
        return self

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.address[0]).is_loopback
        except ValueError:
            return self.address[0].lower() == "localhost"

    def read_token(self) -> str | None:
        key = "http.token_file" if self.token_file else "http.token"
        token = _reveal(self.token, self.token_file, key)
        # An empty file must not open the door, and a header cannot carry other characters.
        if token is not None and not (token and all("!" <= character <= "~" for character in token)):
            raise ConfigError(f"{key}: must be printable ASCII without spaces, and not empty")
        return token

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)


class StorageSettings(Section):
    """The folder of the database and the checkpoints. It belongs on a local disk."""

    directory: Path = Path("state")
    checkpoint_interval_s: float = Field(900.0, ge=0)
    journal_days: float = Field(14.0, gt=0)
    results_days: float = Field(90.0, gt=0)
    fields_days: float = Field(7.0, gt=0)
    dead_letter_days: float = Field(30.0, gt=0)
    dead_letter_mb: float = Field(200.0, gt=0)
    outbox_days: float | None = Field(None, gt=0)


def _checked_url(url: str, schemes: tuple[str, str]) -> str:
    """URLs appear in logs and errors, so they may hold no secret and are not echoed here."""
    if "@" in url or "?" in url:
        raise ValueError("must hold no credentials or query; these have keys of their own")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise ValueError(f"must be {schemes[0]}://host[:port] or {schemes[1]}://host[:port]")
    return url.rstrip("/")


def _reveal(secret: SecretStr | None, path: Path | None, key: str) -> str | None:
    if path is None:
        return secret.get_secret_value() if secret else None
    try:
        return path.read_text(encoding="utf-8-sig").strip("\r\n")
    except OSError as error:
        raise ConfigError(f"{key}: {path}: {error.strerror}") from None
    except UnicodeError:
        raise ConfigError(f"{key}: {path}: not UTF-8 text") from None
