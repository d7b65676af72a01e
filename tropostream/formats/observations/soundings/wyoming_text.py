"""The University of Wyoming's `TEXT:LIST` pages, saved as HTML or as text."""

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
_TITLE = re.compile(r"Observations at (\d\d)Z (\d\d?) ([a-z]{3}) (\d{4})", re.IGNORECASE)
_REFUSAL = re.compile(r"Unable to retrieve the data for \S+ at \d{4}")
_ROW = re.compile(r"\s*\d+[.,]\d|.{0,21}\d[.,]\d +-?\d+[.,]\d")  # by its pressure, or else its temperatures
_WIDTH = 7
_WATER = "precipitable water [mm] for entire sounding"


@dataclass(slots=True)
class _Page:
    """One sounding: a title, a table, then facts as `name: value`."""

    line: int
    title: str
    indent: int = 0
    readings: list[Reading] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)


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


def _pages(source: Source) -> Iterator[_Page]:
    page = None
    for number, raw in source.lines():
        line = _TAG.sub("", raw).expandtabs()
        columns = _COLUMNS.search(line)
        # A table that has lost its title must not join the sounding before it.
        if _TITLE.search(line) or (columns and (page is None or page.readings)):
            if page:
                yield page
            page = _Page(number, line.strip())
        if page is None:
            continue
        if columns:
            page.indent = columns.start() + len("PRES") - _WIDTH
        elif ":" in line:
            name, _, value = line.partition(":")
            if raw.endswith("\n") or re.search(r"[.,]\d\d", value):
                page.facts[name.strip().lower()] = value.strip()
            else:
                source.warn(number, "the file is cut off in this line", line)
        elif _ROW.match(line) and not page.facts:
            try:
                page.readings.append(_reading(line, page.indent))
            except ValueError as error:
                source.warn(number, str(error), line.rstrip())
    if page:
        yield page


def _reading(line: str, indent: int) -> Reading:
    """A blank cell is a missing value, so only its place says what a number is."""
    ends = [indent + _WIDTH * (column + 1) for column in range(len(Reading._fields))]
    cells = {word.end(): word[0] for word in re.finditer(r"\S+", line) if word.start() < ends[-1]}
    if not cells.keys() <= set(ends):
        raise ValueError("the values are not under their headings, or the row is cut off")
    return Reading(*(parse_number(cells[end]) if end in cells else math.nan for end in ends))


def _sounding(page: _Page) -> Sounding:
    title, facts = _TITLE.search(page.title), page.facts
    if title is None or title[3].lower() not in MONTHS:
        raise MessageError("the table lacks a title like `72274 TUS Observations at 00Z 01 Jul 2015`")
    if not {"station latitude", "station longitude"} <= facts.keys():
        raise MessageError("no station latitude and longitude follow this sounding; is the file cut off?")
    time = datetime(
        int(title[4]), MONTHS.index(title[3].lower()) + 1, int(title[2]), int(title[1]), tzinfo=UTC
    )
    message = profile(
        facts.get("station number") or page.title.split()[0],
        time,
        page.readings,
        latitude=parse_number(facts["station latitude"]),
        longitude=parse_number(facts["station longitude"]),
    )
    has_water = re.fullmatch(r"\d+[.,]\d+", facts.get(_WATER, ""))
    return Sounding(message, time - USUAL_LEAD, parse_number(facts[_WATER]) if has_water else None)
