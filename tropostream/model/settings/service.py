"""Settings of the daemon's connections and storage."""

from pathlib import Path

from tropostream.model.settings.section import Section


class MqttSettings(Section):
    url: str = "mqtt://127.0.0.1:1883"


class InfluxSettings(Section):
    url: str = "http://127.0.0.1:8086"
    database: str | None = None


class HttpSettings(Section):
    listen: str = "127.0.0.1:8080"


class StorageSettings(Section):
    directory: Path = Path("state")
