"""SuomiNet `.plt`: a year of one station's zenith delays and surface readings, with no header."""

import calendar
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from tropostream.formats.observations.exchange_values import Comparison
from tropostream.formats.observations.suominet.rows import Row, make_row
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number
from tropostream.records.errors import MessageError

_NAME = re.compile(r"([a-z0-9]{4})(?:[a-z]{2,3})?_((?:19|20)\d\d)(?!\d)", re.IGNORECASE)
_ROW = re.compile(r"\d{1,3}[.,]\d+( -?\d+([.,]\d+)?){2} [12]\d{3}([.,]\d+)?( -?\d+([.,]\d+)?){3,}")
_FEWEST_COLUMNS = 7
_COLUMNS = {
    "pwv_mm": 1,
    "pwv_sigma_mm": 2,
    "pressure_hpa": 4,
    "temperature_c": 5,
    "humidity_pct": 6,
    "rain_mm": 9,
}


def recognises(source: Source) -> bool:
    return any(_ROW.fullmatch(" ".join(_cells(line))) for line in source.head_text.splitlines()[:100])


def read_rows(source: Source) -> Iterator[Row]:
    name = _NAME.match(source.path.name)
    if name is None:
        source.warn(
            None, "only its name gives a SuomiNet file's station and year; name it like SA46hr_2015.plt"
        )
        return
    columns, comparison = _FEWEST_COLUMNS, Comparison(source)
    for number, line in source.lines():
        if not (cells := _cells(line)) or cells[0].startswith("#"):
            continue
        try:
            if not line.endswith("\n") and (len(cells) < columns or not re.search(r"[.,]\d", cells[-1])):
                raise MessageError("the file is cut off in this row")
            row = make_row(name[1].upper(), *_values(cells, int(name[2])), comparison, number)
        except (MessageError, ValueError) as error:
            source.warn(number, str(error), line.rstrip())
        else:
            columns = len(cells)
            yield row


def _cells(line: str) -> list[str]:
    return line.replace(";", " ").replace("\x1a", " ").split()


def _values(cells: list[str], year: int) -> tuple[datetime, dict[str, float]]:
    if len(cells) < _FEWEST_COLUMNS:
        raise MessageError(f"{len(cells)} values, where a row has at least {_FEWEST_COLUMNS}")
    values = list(map(parse_number, cells))
    day, ztd_mm = values[0], values[3]
    if not 1 <= day <= 366 + calendar.isleap(year):
        raise MessageError(f"{year} has no day {cells[0][:20]}")
    time = datetime(year, 1, 1, tzinfo=UTC) + timedelta(minutes=round(1440 * (day - 1)))
    named = {key: values[column] for key, column in _COLUMNS.items() if column < len(values)}
    return time, {"ztd_m": round(ztd_mm / 1000, 6), **named}
