"""GipsyX's time-dependent parameters: rows of time, nominal value, estimate, sigma and name, in metres."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.processors.positions import median_places
from tropostream.formats.text.source import Source
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message
from tropostream.records.stations import Station

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
"""What a GPS clock showed when GipsyX's count of seconds began."""
_MAX_SECONDS = 4e9
_ROW = re.compile(r"\s*" + r"([+-]?\d{1,20}(?:\.\d{0,30})?(?:[eE][+-]?\d{1,3})?)\s+" * 4 + r"(\S.*?)\s*")
_MARK = re.compile(r"\d[ \t]+\.(?:Station|Satellite)\.[\w-]+\.[A-Z]")
_NAME = re.compile(r"\.Station\.([^.]+)\.((?:Trop|State\.Pos)\..*)")
_WET, _DRY = "Trop.WetZ", "Trop.DryZ"
_GRADIENTS = "Trop.GradNorth", "Trop.GradEast"
_AXES = "State.Pos.X", "State.Pos.Y", "State.Pos.Z"


class _Estimate(NamedTuple):
    line: int
    value_m: float
    sigma_m: float


_Epoch = dict[str, _Estimate]


def recognises(source: Source) -> bool:
    return any(_MARK.search(line) and _ROW.fullmatch(line) for line in source.head_text.splitlines()[:100])


def read(source: Source) -> Iterator[Message]:
    found = _parameters(source, (_WET, _DRY, *_GRADIENTS))
    if not found:
        source.warn(None, f"no station has {_WET}, so the file holds no delays")
    for station, epochs in found.items():
        dry_m = [epoch[_DRY].value_m for epoch in epochs.values() if _DRY in epoch]
        # A sigma of zero or less marks a value that was put in, not estimated.
        if not any(_WET in epoch and epoch[_WET].sigma_m > 0 for epoch in epochs.values()):
            source.warn(None, f"{station} has no estimate of {_WET}; give a solution, like smoothFinal.tdp")
        elif not dry_m:
            source.warn(None, f"{station} has no {_DRY}, without which its {_WET} gives no total delay")
        else:
            # By default the dry delay follows from the height alone, and the wet one takes up the weather.
            is_fixed = len(set(dry_m)) == 1 and (len(dry_m) > 1 or len(epochs) > 2)
            fixed_m = dry_m[0] if is_fixed else None
            for second, epoch in sorted(epochs.items()):
                try:
                    yield from _message(station, second, epoch, fixed_m)
                except MessageError as error:
                    source.warn(min(epoch.values()).line, f"{station}: {error}", f"{second:.0f} {station}")


def stations(source: Source) -> Iterator[Station]:
    tracks_m = {
        station: [[epoch[axis].value_m for axis in _AXES] for epoch in epochs.values() if len(epoch) == 3]
        for station, epochs in _parameters(source.quietly(), _AXES).items()
    }
    return median_places(source, {station: track_m for station, track_m in tracks_m.items() if track_m})


def _message(station: str, second: float, epoch: _Epoch, fixed_dry_m: float | None) -> Iterator[Message]:
    if epoch.keys() == {_DRY}:
        return
    if _WET not in epoch or epoch[_WET].sigma_m <= 0:
        raise MessageError(f"this epoch has no estimate of {_WET}")
    dry_m = epoch[_DRY].value_m if _DRY in epoch else fixed_dry_m
    if dry_m is None:
        raise MessageError(f"this epoch has no {_DRY}")
    delays_m = {
        "ztd_m": dry_m + epoch[_WET].value_m,
        "zhd_m": dry_m if fixed_dry_m is None else None,
        "sigma_m": epoch[_WET].sigma_m,
    }
    north, east = (epoch.get(name) for name in _GRADIENTS)
    yield from exchange_values.zenith(
        station,
        gps_to_utc(_J2000 + timedelta(seconds=second)),
        delays_m,
        (north.value_m, east.value_m) if north and east else (None, None),
        (north.sigma_m, east.sigma_m) if north and east else (None, None),
    )


def _parameters(source: Source, wanted: tuple[str, ...]) -> dict[str, dict[float, _Epoch]]:
    """By station and time. The rows may be in any order: a smoother writes them backwards."""
    found: dict[str, dict[float, _Epoch]] = defaultdict(lambda: defaultdict(dict))
    unknown = set[str]()
    for number, line in source.lines():
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        row = _ROW.fullmatch(line)
        if row is None or abs(float(row[1])) > _MAX_SECONDS:
            source.warn(number, "not a row of time, nominal value, estimate, sigma and name", line.rstrip())
        elif (name := _NAME.fullmatch(row[5])) and name[2] in wanted:
            estimate = _Estimate(number, float(row[3]), float(row[4]))
            found[name[1].upper()][float(row[1])][name[2]] = estimate
        elif ".Trop" in row[5] and row[5] not in unknown:
            unknown.add(row[5])
            source.warn(number, f"{row[5][:80]!r} is no known parameter, and is not used", line.rstrip())
    return found
