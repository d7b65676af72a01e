"""Other settings or stations for a daemon that is running."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from tropostream.estimation.alerts.stage import AlertStage
from tropostream.estimation.network import Network
from tropostream.formats.grids.backgrounds import Backgrounds
from tropostream.formats.grids.gtx import read_gtx
from tropostream.formats.station_list import (
    is_among,
    joined_path,
    load_stations,
    read_stations,
    with_sea_level,
    write_stations,
)
from tropostream.records.stations import Station
from tropostream.service.stepping.memory import require_room
from tropostream.settings import Settings, following, load_settings

RELOADED_KEYS = ("stations", "geoid", "alerts", "notify")


class Reloaded(NamedTuple):
    """`restart_keys` differ in the file, but keep their running values in `settings`."""

    settings: Settings
    stations: Sequence[Station]
    restart_keys: list[str]


def read_again(path: Path, running: Settings, also_followed: Sequence[Path] = ()) -> Reloaded:
    """Raises `ConfigError` unless an engine can be built from the result."""
    written = following(load_settings(path), also_followed)
    settings = running.model_copy(update={key: getattr(written, key) for key in RELOADED_KEYS})
    stations = load_stations(settings)
    _require_engine(settings, stations)
    settings.http.read_token()
    return Reloaded(settings, stations, _differing_keys(settings, written))


def join(settings: Settings, stations: Sequence[Station], newcomers: Sequence[Station]) -> Reloaded:
    """Add stations to the running ones, and record them for the next start. Raises as `read_again` does."""
    geoid = read_gtx(settings.geoid) if settings.geoid else None
    everyone = [*stations, *(with_sea_level(station, geoid) for station in newcomers)]
    _require_engine(settings, everyone)
    path, ids = joined_path(settings), [station.id for station in newcomers]
    earlier = [s for s in read_stations(path) if not is_among(s.id, ids)] if path.exists() else []
    write_stations(path, [*earlier, *newcomers])
    return Reloaded(settings, everyone, [])


def _require_engine(settings: Settings, stations: Sequence[Station]) -> None:
    require_room(settings, stations)
    # The parts that can object. A whole engine would hold a second covariance beside the running one.
    AlertStage(Network(stations), settings)
    Backgrounds(settings, stations)


def _differing_keys(old: BaseModel, new: BaseModel) -> list[str]:
    keys = []
    for name in type(old).model_fields:
        before, after = getattr(old, name), getattr(new, name)
        if isinstance(before, BaseModel) and isinstance(after, BaseModel):
            keys += [f"{name}.{key}" for key in _differing_keys(before, after)]
        elif before != after:
            keys.append(name)
    return keys
