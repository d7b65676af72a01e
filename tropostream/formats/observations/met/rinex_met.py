"""RINEX meteorological files of versions 2, 3 and 4: readings in the header's order, in GPS time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from tropostream.formats.observations.exchange_values import station_at
from tropostream.formats.text.quantities import readings
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number
from tropostream.physics.geoid import built_in_undulation_m
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode
from tropostream.records.stations import HIGHEST_M, LOWEST_M, SAME_HEIGHT_M, Station

_FIRST_LINE = re.compile(
    r"^[ \t]*[234]([.,]\d+)?[ \t]+M.*RINEX VERSION ?/ ?TYPE", re.IGNORECASE | re.MULTILINE
)
_LABEL = re.compile(r"(MARKER NAME|# / TYPES OF OBSERV|PR SENSOR POS XYZ/H|END OF HEADER)$", re.IGNORECASE)
_ID = re.compile(r"(\w{4}(?:\d\d[A-Z]{3})?)(?: \d{5}[A-Z]\d{3})?", re.ASCII | re.IGNORECASE)
_FILE_NAME = re.compile(r"\w{4}\d\d[A-Z]{3}(?=_[RSU]_)|\w{4}(?=\d{3}\w(\d\d)?\.\d\dM)", re.IGNORECASE)
_EPOCH = re.compile(r"\s*(\d{4}|\d\d?)((?:\s+\d\d?){5})(?![\d.,])")
_TYPES = {
    "PR": ("pressure", "hPa"),
    "TD": ("temperature", "C"),
    "HR": ("humidity", "%"),
    "RI": ("rain", "mm"),
}
_WIDTH, _ON_FIRST_LINE, _ON_NEXT_LINES, _INDENT = 7, 8, 10, 4

_Lines = Iterator[tuple[int, str]]


@dataclass(slots=True)
class _Header:
    station: str = ""
    types: list[str] = field(default_factory=list)
    barometer_m: tuple[float, ...] = (0, 0, 0, 0)
    """X, Y, Z and the ellipsoidal height. Zero means unknown."""


def recognises(source: Source) -> bool:
    return bool(_FIRST_LINE.search(source.head_text[:4096]))


def read(source: Source) -> Iterator[Message]:
    lines = source.lines()
    header = _header(source, lines)
    cells: list[str] = []
    first = None
    for number, line in lines if header else ():
        if not line.strip(" \t\n\x1a") and not first:
            continue
        if _FIRST_LINE.match(line):
            header, first = _header(source, lines), None
            continue
        if header is None:
            return
        try:
            if epoch := _EPOCH.match(line):
                if first:
                    source.warn(number - 1, "the record lacks its continuation line", first.string.rstrip())
                first, cells = epoch, _cells(line, epoch.end(), min(len(header.types), _ON_FIRST_LINE))
            elif first:
                cells += _cells(line, _INDENT, min(len(header.types) - len(cells), _ON_NEXT_LINES))
            else:
                raise ValueError("not a row of epoch and readings, or cut off")
            if len(cells) == len(header.types):
                whole, first = first, None
                yield from _message(header, whole, cells)
        except (MessageError, ValueError) as error:
            first = None
            source.warn(number, str(error), line.rstrip())
    if first:
        source.warn(number, "the file is cut off in this record", first.string.rstrip())


def stations(source: Source) -> Iterator[Station]:
    """The barometer's place, which is near the antenna's."""
    header = _header(source, source.lines())
    if header and any(header.barometer_m[:3]):
        try:
            station = station_at(header.station, *header.barometer_m[:3])
        except ValueError as error:
            source.warn(None, f"SENSOR POS XYZ/H: {error}")
        else:
            yield replace(station, height_m=header.barometer_m[3] or station.height_m)


def barometers(source: Source) -> Iterator[tuple[str, float]]:
    """The station and its barometer's ellipsoidal height, if the header has it."""
    quiet = source.quietly()
    header = _header(quiet, quiet.lines())
    if header and header.barometer_m[3]:
        yield header.station, header.barometer_m[3]


def _header(source: Source, lines: _Lines) -> _Header | None:
    header, number = _Header(), None
    for number, line in lines:
        if not (found := _LABEL.search(line.rstrip())):
            continue
        label, content = found[1].upper(), line[: found.start()]
        if label == "MARKER NAME":
            header.station = " ".join(content.split())
        elif label.startswith("#"):
            header.types += re.findall(r"[A-Z]{2}", content.upper())
        elif label.startswith("PR"):
            try:
                header.barometer_m = _settled(source, number, _sensor_position(content))
            except ValueError as error:
                source.warn(number, f"SENSOR POS XYZ/H: {error}")
        else:
            return _completed(header, source, number)
    source.warn(number, "the file is cut off in its header")
    return None


def _settled(source: Source, number: int, position_m: tuple[float, ...]) -> tuple[float, ...]:
    """H should be ellipsoidal. X, Y and Z show when it is the height above sea level instead."""
    *xyz_m, height_m = position_m
    try:
        place = station_at("", *xyz_m)
    except ValueError:
        return position_m
    if not height_m or abs(height_m - place.height_m) <= SAME_HEIGHT_M:
        return position_m
    geoid_m = built_in_undulation_m(place.latitude, place.longitude)
    is_sea_level = abs(height_m + geoid_m - place.height_m) <= SAME_HEIGHT_M
    verdict = "H is taken as above sea level" if is_sea_level else "H is used"
    source.warn(
        number,
        f"SENSOR POS XYZ/H: H is {height_m:.1f} m, but X, Y and Z give {place.height_m:.1f} m; {verdict}",
    )
    return (*xyz_m, round(height_m + geoid_m, 3)) if is_sea_level else position_m


def _sensor_position(content: str) -> tuple[float, ...]:
    values_m = tuple(parse_number(cell or "0") for cell in _fixed(content, 0, 4, 14))
    if not LOWEST_M < values_m[3] < HIGHEST_M:
        raise ValueError(f"{values_m[3]:g} is no height on the Earth's surface, in metres")
    return values_m


def _completed(header: _Header, source: Source, number: int) -> _Header | None:
    # A marker's name may be a town's or a number, but a standard file name starts with the id.
    marker, named = _ID.fullmatch(header.station), _FILE_NAME.match(source.path.name)
    station = marker[1].upper() if marker else named[0].upper() if named else header.station
    header.station = station or source.options.station or ""
    if not header.station:
        source.warn(number, "the header has no MARKER NAME; set input.station")
    elif not _TYPES.keys() & header.types:
        source.warn(number, f"the header's TYPES OF OBSERV has none of {', '.join(_TYPES)}")
    else:
        return header
    return None


def _cells(line: str, start: int, count: int) -> list[str]:
    cells = _fixed(line, start, count, _WIDTH)
    if not line.endswith("\n") and not re.search(r"[.,]\d", cells[-1]):
        raise ValueError("the file is cut off in this row")
    return cells


def _fixed(line: str, start: int, count: int, width: int) -> list[str]:
    """Spaces separate the values, unless some are blank or fill their columns."""
    if len(words := line[start:].split()) == count:
        return words
    text = line[start:].rstrip()
    if len(text) % width or len(text) > count * width:
        raise ValueError(f"{len(words)} values where the header has {count}; is the row cut off?")
    return [text[index * width : (index + 1) * width].strip() for index in range(count)]


def _message(header: _Header, epoch: re.Match[str], cells: list[str]) -> Iterator[Message]:
    year, (month, day, hour, minute, second) = int(epoch[1]), map(int, epoch[2].split())
    if year < 100:
        year += 2000 if year < 80 else 1900
    if not 1980 <= year < 2200:
        raise ValueError(f"the year {year} is outside GPS time")
    time = gps_to_utc(datetime(year, month, day, hour, minute, second, tzinfo=UTC))
    known = {_TYPES[kind]: cell for kind, cell in zip(header.types, cells, strict=True) if kind in _TYPES}
    met = readings({name: cell for (name, _), cell in known.items()}, dict(list(known)))
    if "rain_mm" in met:
        met["rain_mm"] = round(met["rain_mm"] / 10, 3)  # RI counts tenths of a millimetre
    if met:
        yield decode(f"{TOPIC_ROOT}/met/{header.station}", {"time": time, **met})
