"""The University of Wyoming's `TEXT:LIST` pages, old and present, saved as HTML or as text."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

from tropostream.formats.observations.soundings.ascent import USUAL_LEAD, Reading, Sounding, profile
from tropostream.formats.text.dates import MONTHS
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message

_TAG = re.compile(r"<[^<>]*>")
_COLUMNS = re.compile(r"\bPRES\s+HGHT\s+TEMP\s+DWPT\b", re.IGNORECASE)
_TITLE = re.compile(
    r"Observations (?:for Station (?P<site>\S+) )?at (?P<hour>\d\d?) ?(?:Z|UTC) "
    r"(?P<day>\d\d?) (?P<month>[a-z]{3}) (?P<year>\d{4})",
    re.IGNORECASE,
)
_TABLE_START = re.compile(r"(?=<pre>)", re.IGNORECASE)
_POSITION = re.compile(r"\bLatitude: *(\S+)\s+Longitude: *(\S+)", re.IGNORECASE)
_INDEX = re.compile(r"\b(SLAT|SLON|PWAT)\s+[a-z][a-z\s]*?\s(-?\d+[.,]\d+)\s+[a-z]", re.IGNORECASE)
_REFUSAL = re.compile(r"Unable to retrieve the data for \S+ at \d{4}|Can't get .{1,80} Observations at")
_ROW = re.compile(r"\s*\d+[.,]\d|.{0,21}\d[.,]\d +-?\d+[.,]\d")  # by its pressure, or else its temperatures
_WIDTH = 7
_WATER = "precipitable water [mm] for entire sounding"
_INDEX_FACTS = {"SLAT": "station latitude", "SLON": "station longitude", "PWAT": _WATER}


@dataclass(slots=True)
class _Page:
    """One sounding: a title, a table, then facts as `name: value` or, on the present page, as `indices`."""

    line: int
    title: str
    indent: int = 0
    readings: list[Reading] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    position: dict[str, str] = field(default_factory=dict)
    indices: list[str] = field(default_factory=list)
    is_open: bool = False


def recognises(source: Source) -> bool:
    return bool(_COLUMNS.search(source.head_text))


def is_refusal(source: Source) -> bool:
    """Whether this is what the server sends in place of a sounding that it lacks."""
    return bool(_REFUSAL.search(source.head_text))


def read(source: Source) -> Iterator[Message]:
    return (sounding.message for sounding in read_soundings(source))


def read_soundings(source: Source) -> Iterator[Sounding]:
    for page in _pages(source):
        try:
            yield _sounding(page)
        except (MessageError, ValueError) as error:
            source.warn(page.line, str(error), page.title)


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    """A table starts on a line of its own, as in a browser."""
    return ((number, part) for number, line in source.lines() for part in _TABLE_START.split(line) if part)


def _pages(source: Source) -> Iterator[_Page]:
    page = None
    for number, raw in _lines(source):
        line = _TAG.sub("", raw).expandtabs()
        columns = _COLUMNS.search(line)
        # A table that has lost its title must not join the sounding before it.
        if _TITLE.search(line) or (columns and (page is None or page.readings)):
            if page:
                yield page
            page = _Page(number, line.strip())
        if page is None:
            continue
        page.is_open = (page.is_open or bool(_TABLE_START.match(raw))) and "</pre>" not in raw.lower()
        if columns:
            page.indent = columns.start() + len("PRES") - _WIDTH
            # What looks like a fact above the table is a part of the station's name.
            page.facts.clear()
        else:
            _add_line(source, page, number, raw, line)
    if page:
        yield page


def _add_line(source: Source, page: _Page, number: int, raw: str, line: str) -> None:
    if position := _POSITION.search(line):
        page.position = {"station latitude": position[1], "station longitude": position[2]}
    elif ":" in line:
        name, _, value = line.partition(":")
        if raw.endswith("\n") or re.search(r"[.,]\d\d", value):
            page.facts[name.strip().lower()] = value.strip()
        else:
            source.warn(number, "the file is cut off in this line", line)
    elif page.indices or re.search(r"(?i)<t[dr]\b|sounding indices", raw):
        page.indices.append(_TAG.sub(" ", raw))
    elif _ROW.match(line) and not page.facts:
        try:
            page.readings.append(_reading(line, page.indent))
        except ValueError as error:
            source.warn(number, str(error), line.rstrip())


def _reading(line: str, indent: int) -> Reading:
    """A blank cell is a missing value, so only its place says what a number is."""
    ends = [indent + _WIDTH * (column + 1) for column in range(len(Reading._fields))]
    cells = {word.end(): word[0] for word in re.finditer(r"\S+", line) if word.start() < ends[-1]}
    if not cells.keys() <= set(ends):
        raise ValueError("the values are not under their headings, or the row is cut off")
    return Reading(*(parse_number(cells[end]) if end in cells else math.nan for end in ends))


def _sounding(page: _Page) -> Sounding:
    title = _TITLE.search(page.title)
    indices = {_INDEX_FACTS[code.upper()]: value for code, value in _INDEX.findall(" ".join(page.indices))}
    facts = indices | page.position | page.facts
    if title is None or title["month"].lower() not in MONTHS:
        raise MessageError("the table lacks a title like `72274 TUS Observations at 00Z 01 Jul 2015`")
    if not {"station latitude", "station longitude"} <= facts.keys():
        raise MessageError("no station latitude and longitude follow this sounding; is the file cut off?")
    if page.is_open and not page.facts:
        raise MessageError("the page is cut off within this sounding's table")
    year, day, hour = (int(title[part]) for part in ("year", "day", "hour"))
    time = datetime(year, MONTHS.index(title["month"].lower()) + 1, day, hour, tzinfo=UTC)
    message = profile(
        title["site"] or facts.get("station number") or page.title.split()[0],
        time,
        page.readings,
        latitude=parse_number(facts["station latitude"]),
        longitude=parse_number(facts["station longitude"]),
    )
    has_water = re.fullmatch(r"\d+[.,]\d+", facts.get(_WATER, ""))
    return Sounding(message, time - USUAL_LEAD, parse_number(facts[_WATER]) if has_water else None)
