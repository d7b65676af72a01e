"""Reading the configuration again while the daemon runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from tropostream.estimation.alerts.stage import AlertStage
from tropostream.estimation.network import Network
from tropostream.formats.grids.backgrounds import Backgrounds
from tropostream.formats.station_list import load_stations
from tropostream.records.stations import Station
from tropostream.service.stepping.memory import require_room
from tropostream.settings import Settings, load_settings

RELOADED_KEYS = ("stations", "geoid", "alerts", "notify")


class Reloaded(NamedTuple):
    """`restart_keys` differ in the file, but keep their running values in `settings`."""

    settings: Settings
    stations: Sequence[Station]
    restart_keys: list[str]


def read_again(path: Path, running: Settings) -> Reloaded:
    """Raises `ConfigError` unless an engine can be built from the result."""
    written = load_settings(path)
    settings = running.model_copy(update={key: getattr(written, key) for key in RELOADED_KEYS})
    stations = load_stations(settings)
    require_room(settings, stations)
    # The parts that can object. A whole engine would hold a second covariance beside the running one.
    AlertStage(Network(stations), settings)
    Backgrounds(settings, stations)
    settings.http.read_token()
    return Reloaded(settings, stations, _differing_keys(settings, written))


def _differing_keys(old: BaseModel, new: BaseModel) -> list[str]:
    keys = []
    for name in type(old).model_fields:
        before, after = getattr(old, name), getattr(new, name)
        if isinstance(before, BaseModel) and isinstance(after, BaseModel):
            keys += [f"{name}.{key}" for key in _differing_keys(before, after)]
        elif before != after:
            keys.append(name)
    return keys
