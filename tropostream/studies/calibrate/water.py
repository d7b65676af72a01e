"""The engine's PWV at stations beside a launch site, against the held-back soundings."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import epoch_end_s, group_epochs
from tropostream.formats.observations import suominet
from tropostream.formats.observations.reader import Reader
from tropostream.formats.observations.soundings.ascent import USUAL_LEAD
from tropostream.physics.arrays import as_array
from tropostream.physics.coordinates import cartesian_km
from tropostream.physics.mean_temperature import TmLine
from tropostream.records.messages import Message
from tropostream.records.payloads import Profile
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.settings.models import ModelSettings, TmLineSettings
from tropostream.studies.calibrate.ascents import Ascent
from tropostream.studies.calibrate.skill import Error, error_of

INTERVAL_S = 1800
_RUN_UP_EPOCHS = 4
_BESIDE_KM, _BESIDE_M = 30.0, 100.0

_Water = dict[tuple[str, int], float]
"""PWV in mm by station and epoch."""


class WaterSkill(NamedTuple):
    """By source of PWV, all on the same `pairs` of a station and a sounding."""

    pairs: int
    errors_mm: dict[str, Error]


def launch_epoch_s(ascent: Ascent) -> int:
    """A sounding on the whole hour has its nominal time, and was launched before it."""
    launch = ascent.time if ascent.time.minute else ascent.time - USUAL_LEAD
    return epoch_end_s(launch.timestamp(), INTERVAL_S)


def water_skill(
    ascents: Sequence[Ascent],
    files: Iterable[Path],
    settings: Settings,
    stations: Sequence[Station],
    line: TmLine,
) -> WaterSkill | None:
    """None if no station has data beside a sounding."""
    truth = {
        (station.id, launch_epoch_s(ascent)): ascent.ground.traced.pwv_mm
        for ascent in ascents
        for station in stations
        if _is_beside(station, ascent)
    }
    messages, theirs = _around(truth, files, Reader(lambda _: None, settings.input, stations))
    tables = {
        "fitted Tm": ModelSettings(tm="line", tm_line=TmLineSettings(**line._asdict())),
        "Bevis's Tm": ModelSettings(),
    }
    sources = {name: _estimated(messages, settings, stations, table) for name, table in tables.items()}
    if theirs.keys() & truth.keys():
        sources["SuomiNet's own"] = theirs
    pairs = [key for key in truth if all(key in water for water in sources.values())]
    if not pairs:
        return None
    errors = {name: as_array([water[key] - truth[key] for key in pairs]) for name, water in sources.items()}
    return WaterSkill(len(pairs), {name: error_of(error_mm) for name, error_mm in errors.items()})


def _is_beside(station: Station, ascent: Ascent) -> bool:
    at = ascent.ground.at
    if abs(station.altitude_m - ascent.height_msl_m[0]) > _BESIDE_M:
        return False
    apart_km = cartesian_km(station.latitude, station.longitude) - cartesian_km(
        at.latitude_deg, at.longitude_deg
    )
    return bool(np.linalg.norm(apart_km) <= _BESIDE_KM)


def _around(
    truth: Mapping[tuple[str, int], float], files: Iterable[Path], reader: Reader
) -> tuple[list[Message], _Water]:
    """The messages of the hours up to each launch, and the PWV that the files themselves state."""
    wanted = {(name, end_s - back * INTERVAL_S) for name, end_s in truth for back in range(_RUN_UP_EPOCHS)}
    messages: list[Message] = []
    theirs: _Water = {}
    for source in reader.sources(files if wanted else ()):
        messages += [
            one for one in reader.read(source) if _key(one) in wanted and not isinstance(one.payload, Profile)
        ]
        for row in suominet.read_rows(source) if suominet.recognises(source) else ():
            if row.messages and row.pwv_mm is not None:
                theirs[_key(row.messages[0])] = row.pwv_mm
    return sorted(messages, key=lambda message: message.time), theirs


def _key(message: Message) -> tuple[str, int]:
    return message.station, epoch_end_s(message.time.timestamp(), INTERVAL_S)


def _estimated(
    messages: Sequence[Message], settings: Settings, stations: Sequence[Station], tm: ModelSettings
) -> _Water:
    changes = {
        "grid": GridSettings(enabled=False),
        "epochs": EpochSettings(interval_s=INTERVAL_S),
        "models": settings.models.model_copy(update={"tm": tm.tm, "tm_line": tm.tm_line}),
    }
    engine = Engine(settings.model_copy(update=changes), stations)
    return {
        (estimate.station, int(epoch.time.timestamp())): estimate.pwv_mm
        for epoch in group_epochs(messages, INTERVAL_S)
        for estimate in engine.step(epoch).stations
    }
