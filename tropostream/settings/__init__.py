"""The configuration: a TOML file, overridden by environment variables."""

import os
import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import BaseModel, ValidationError, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from tropostream.records.errors import ConfigError
from tropostream.settings.alerts import AlertSettings
from tropostream.settings.background import BackgroundSettings
from tropostream.settings.cluster import ClusterSettings
from tropostream.settings.estimation import (
    DelaySettings,
    EpochSettings,
    FieldSettings,
    GridSettings,
    MetSettings,
    NowcastSettings,
)
from tropostream.settings.export import ExportSettings
from tropostream.settings.follow import FollowSettings
from tropostream.settings.input import InputSettings
from tropostream.settings.models import ModelSettings
from tropostream.settings.notify import TargetName, TargetSettings
from tropostream.settings.screening import ScreeningSettings
from tropostream.settings.section import anchor_paths
from tropostream.settings.sensors import SensorSettings
from tropostream.settings.service import HttpSettings, InfluxSettings, MqttSettings, StorageSettings
from tropostream.settings.syntax import explain_syntax

_CALIBRATED_TABLES = "models", "background", "field"


class Settings(BaseSettings):
    """Every setting. `config/reference.toml` explains each."""

    model_config = SettingsConfigDict(
        env_prefix="TROPOSTREAM_",
        env_nested_delimiter="__",
        extra="forbid",
        frozen=True,
        hide_input_in_errors=True,
    )

    stations: Path
    geoid: Path | None = None
    calibration: Path | None = None
    input: InputSettings = InputSettings()
    grid: GridSettings = GridSettings()
    epochs: EpochSettings = EpochSettings()
    delays: DelaySettings = DelaySettings()
    met: MetSettings = MetSettings()
    models: ModelSettings = ModelSettings()
    screening: ScreeningSettings = ScreeningSettings()
    field: FieldSettings = FieldSettings()
    background: BackgroundSettings = BackgroundSettings()
    nowcast: NowcastSettings = NowcastSettings()
    alerts: AlertSettings = AlertSettings()
    cluster: ClusterSettings = ClusterSettings()
    follow: FollowSettings = FollowSettings()
    mqtt: MqttSettings = MqttSettings()
    sensors: dict[str, SensorSettings] = {}
    influxdb: InfluxSettings | None = None
    notify: dict[TargetName, TargetSettings] = {}
    http: HttpSettings = HttpSettings()
    storage: StorageSettings = StorageSettings()
    export: ExportSettings = ExportSettings()

    @model_validator(mode="after")
    def _with_folder_to_fetch_into(self) -> Self:
        if self.background.fetch and not self.background.models:
            background = self.background.model_copy(update={"models": self.storage.directory / "models"})
            object.__setattr__(self, "background", background)
        return self

    @model_validator(mode="after")
    def _forecast_rules_have_a_nowcast(self) -> Self:
        for name, rule in self.alerts.rules.items():
            if rule.enabled and rule.lead_s and not self.nowcast.enabled:
                raise ValueError(f"alerts.rules.{name}.lead_s needs nowcast.enabled = true")
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def load_settings(path: str | Path) -> Settings:
    """Read a configuration file, over its `calibration`. Paths come back absolute. Raises `ConfigError`."""
    path = Path(path)
    table = _read_table(path)
    fitted: dict[str, Any] = {}
    fitted_path, name = path, os.environ.get("TROPOSTREAM_CALIBRATION", table.get("calibration"))
    if isinstance(name, str):
        fitted_path = path.parent / Path(name).expanduser()
        fitted = _read_table(fitted_path)
        if foreign := [key for key in fitted if key not in _CALIBRATED_TABLES]:
            allowed = ", ".join(_CALIBRATED_TABLES)
            raise ConfigError(f"{fitted_path}: {foreign[0]}: a calibration holds only the tables {allowed}")
    try:
        settings = Settings(**_overlaid(fitted, table))
    except SettingsError as error:
        raise ConfigError(f"{path}: {error}") from None
    except ValidationError as error:
        places = [
            fitted_path if _holds(fitted, fault["loc"]) and not _holds(table, fault["loc"]) else path
            for fault in error.errors()
        ]
        lines = (f"{place}: {fault}" for place, fault in zip(places, _faults(error), strict=True))
        raise ConfigError("\n".join(lines)) from None
    return settings.model_copy(update=anchor_paths(settings, path.absolute().parent))


def uses_broker(settings: Settings) -> bool:
    """`mqtt.enabled`. Left out, true unless folders are followed and nothing is said of MQTT."""
    if settings.mqtt.enabled is not None:
        return settings.mqtt.enabled
    return bool(settings.mqtt.model_fields_set or settings.sensors or not settings.follow.paths)


def following(settings: Settings, paths: Iterable[Path]) -> Settings:
    """The settings with more folders and files to follow. Each counts once, however it is spelled."""
    known = {path.resolve() for path in settings.follow.paths}
    more = {path.resolve(): path.absolute() for path in paths if path.resolve() not in known}
    follow = settings.follow.model_copy(update={"paths": (*settings.follow.paths, *more.values())})
    return settings.model_copy(update={"follow": follow})


def own_paths(settings: Settings) -> list[Path]:
    """The folders that the daemon writes to, which are never input."""
    exports = [settings.export.directory] if settings.export.formats else []
    paths = settings.storage.directory, *exports, settings.background.fetched_folder
    return [path.resolve() for path in paths if path]


def _read_table(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        table = tomllib.loads(text)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: {explain_syntax(text, str(error))}") from None
    # BaseSettings would take keys that start with an underscore as orders to itself.
    if private := [key for key in table if key.startswith("_")]:
        raise ConfigError(f"{path}: {private[0]}: unknown key")
    return table


def _overlaid(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    shared = [key for key in over if isinstance(over[key], dict) and isinstance(under.get(key), dict)]
    return under | over | {key: _overlaid(under[key], over[key]) for key in shared}


def _holds(table: object, keys: tuple[int | str, ...]) -> bool:
    if not keys or not isinstance(table, dict):
        return True
    return keys[0] in table and _holds(table[keys[0]], keys[1:])


def _faults(error: ValidationError) -> list[str]:
    faults = []
    for fault in error.errors(include_url=False):
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            faults.append(f"{key}: unknown key{_suggestion(key)}")
        else:
            faults.append(f"{key}: {fault['msg'].removeprefix('Value error, ')}".removeprefix(": "))
    return faults


def _suggestion(key: str) -> str:
    """The nearest key in the same table, or else the same key in another table."""
    *table, name = (part for part in key.split(".") if not part.isdigit())
    if table[:2] == ["alerts", "rules"]:
        del table[2:]  # the rule's own name
    if table[:1] in (["notify"], ["sensors"]):
        del table[1:]  # the target's or sensor's own name
    known = _keys(Settings)
    siblings = {other[-1]: other for other in known if list(other[:-1]) == table}
    nearest = [siblings[match] for match in get_close_matches(name.lower(), siblings)]
    nearest = nearest or [other for other in known if other[-1] == name]
    return (
        f"; did you mean {'.'.join(nearest[0])}?" if nearest else f"; the keys here are {', '.join(siblings)}"
    )


def _keys(model: type[BaseModel]) -> list[tuple[str, ...]]:
    keys: list[tuple[str, ...]] = []
    for name, field in model.model_fields.items():
        keys.append((name,))
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += [(name, *inner) for inner in _keys(kind)]
    return keys
