"""The University of Wyoming's CSV soundings. They name no station, so the launch point names the site."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from tropostream.formats.soundings.ascent import MONTHS, Reading, Sounding, profile
from tropostream.formats.source import Source
from tropostream.formats.table import parse_number, read_table
from tropostream.model.errors import MessageError
from tropostream.model.messages import Message

_HEADER = re.compile(r"geopotential[ _]height", re.IGNORECASE), re.compile(r"dew[ _]point", re.IGNORECASE)
_READINGS = ("pressure_hpa", "geopotential_height_m", "temperature_c", "dew_point_temperature_c")
_DAY_FIRST = re.compile(r"^(\d\d)\.(\d\d)\.(\d{4})")
_MONTH_NAMED = re.compile(r"(\d\d?)[ -]([A-Z]{3})[A-Z]*[ -](\d{4})")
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
    for number, cells in read_table(source, ("time", "latitude", "longitude", *_READINGS)):
        try:
            row = _row(number, cells)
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


def _row(number: int, cells: dict[str, str]) -> _Row:
    # A dew point always comes with the humidities derived from it.
    derived = cells.get("relative_humidity")
    if derived == "" and cells[_READINGS[-1]] and not cells.get("mixing_ratio_g_kg"):
        raise ValueError("the row is cut off")
    latitude, longitude, *values = (
        _number(name, cells[name]) for name in ("latitude", "longitude", *_READINGS)
    )
    return _Row(number, _time(cells["time"]), latitude, longitude, Reading(*values))


def _number(name: str, text: str) -> float:
    try:
        return math.nan if text.lower() in _MISSING else parse_number(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _time(text: str) -> datetime:
    """Wyoming's times are UTC."""
    spelled = _DAY_FIRST.sub(r"\3-\2-\1", text).replace("/", "-").upper().removesuffix(" UTC")
    if (named := _MONTH_NAMED.match(spelled)) and named[2].lower() in MONTHS:
        month = MONTHS.index(named[2].lower()) + 1
        spelled = f"{named[3]}-{month:02}-{named[1]:0>2}{spelled[named.end() :]}"
    try:
        time = datetime.fromisoformat(spelled)
    except ValueError:
        time = None
    if time is None or ":" not in text:
        raise ValueError(f"time: write {text[:40]!r} with the year first, like 2023-05-22 11:04:00")
    return time if time.tzinfo else time.replace(tzinfo=UTC)
