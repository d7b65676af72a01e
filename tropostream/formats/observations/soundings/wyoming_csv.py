"""The University of Wyoming's CSV soundings. They name no station, so the launch point names the site."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from tropostream.formats.observations.soundings.ascent import Reading, Sounding, profile
from tropostream.formats.text.dates import Clock, UnsettledError
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number, read_table
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message

_HEADER = re.compile(r"geopotential[ _]height", re.IGNORECASE), re.compile(r"dew[ _]point", re.IGNORECASE)
_READINGS = ("pressure_hpa", "geopotential_height_m", "temperature_c", "dew_point_temperature_c")
_MISSING = ("", "nan", "na", "n/a", "-")
# In fine soundings each level has its own time and place. These steps between rows start another ascent.
_PAUSE, _JUMP_HPA = timedelta(minutes=30), 100


class _Row(NamedTuple):
    line: int
    time: datetime
    latitude: float
    longitude: float
    reading: Reading


def recognises(source: Source) -> bool:
    lines = source.head_text.splitlines()[:20]
    return b"\0\0\0\0" not in source.head and any(
        all(name.search(line) for name in _HEADER) for line in lines
    )


def read(source: Source) -> Iterator[Message]:
    return (sounding.message for sounding in read_soundings(source))


def read_soundings(source: Source) -> Iterator[Sounding]:
    for rows in _ascents(source):
        line, time = rows[0].line, rows[0].time
        placed = next((row for row in rows if abs(row.latitude) <= 90 and abs(row.longitude) <= 360), rows[0])
        latitude, longitude = placed.latitude, placed.longitude
        site = f"{abs(latitude):.2f}{'NS'[latitude < 0]}{abs(longitude):.2f}{'EW'[longitude < 0]}"
        readings = [row.reading for row in rows]
        try:
            yield Sounding(profile(site, time, readings, latitude=latitude, longitude=longitude), time)
        except MessageError as error:
            source.warn(line, str(error))


def _ascents(source: Source) -> Iterator[list[_Row]]:
    rows: list[_Row] = []
    required = ("time", "latitude", "longitude", *_READINGS)
    # Wyoming's times are UTC.
    clock = Clock(
        source.options.model_copy(update={"time_zone": "UTC"}),
        lambda: (cells["time"] for _, cells in read_table(source.quietly(), required)),
    )
    for number, cells in read_table(source, required):
        try:
            row = _row(number, cells, clock)
        except UnsettledError as error:
            source.warn(number, str(error))
            break
        except ValueError as error:
            source.warn(number, str(error), ",".join(cells.values()))
            continue
        if rows and (
            abs(row.time - rows[-1].time) > _PAUSE
            or row.reading.pressure_hpa > rows[-1].reading.pressure_hpa + _JUMP_HPA
        ):
            yield rows
            rows = []
        rows.append(row)
    if rows:
        yield rows


def _row(number: int, cells: dict[str, str], clock: Clock) -> _Row:
    # A dew point always comes with the humidities derived from it.
    derived = cells.get("relative_humidity")
    if derived == "" and cells[_READINGS[-1]] and not cells.get("mixing_ratio_g_kg"):
        raise ValueError("the row is cut off")
    latitude, longitude, *values = (
        _number(name, cells[name]) for name in ("latitude", "longitude", *_READINGS)
    )
    return _Row(number, clock.instant(cells["time"]), latitude, longitude, Reading(*values))


def _number(name: str, text: str) -> float:
    try:
        return math.nan if text.lower() in _MISSING else parse_number(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
