"""SuomiNet `.plt`: a year of one station's zenith delays and surface readings, with no header."""

import calendar
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode

_NAME = re.compile(r"([a-z0-9]{4})(?:[a-z]{2,3})?_((?:19|20)\d\d)(?!\d)", re.IGNORECASE)
_ROW = re.compile(r"\d{1,3}[.,]\d+( -?\d+([.,]\d+)?){2} [12]\d{3}([.,]\d+)?( -?\d+([.,]\d+)?){3,}")
_FEWEST_COLUMNS = 7
_RAIN_COLUMN = 9
_MISSING_C = -99.9
_DELAY_M_PER_PWV_MM = 0.0064


class Row(NamedTuple):
    """One line's messages, with SuomiNet's own PWV, which the engine never sees."""

    time: datetime
    pwv_mm: float | None
    messages: tuple[Message, ...]


def recognises(source: Source) -> bool:
    return any(_ROW.fullmatch(" ".join(_cells(line))) for line in source.head_text.splitlines()[:100])


def read(source: Source) -> Iterator[Message]:
    for row in read_rows(source):
        yield from row.messages


def read_rows(source: Source) -> Iterator[Row]:
    name = _NAME.match(source.path.name)
    if name is None:
        source.warn(
            None, "only its name gives a SuomiNet file's station and year; name it like SA46hr_2015.plt"
        )
        return
    columns = _FEWEST_COLUMNS
    for number, line in source.lines():
        if not (cells := _cells(line)) or cells[0].startswith("#"):
            continue
        try:
            if not line.endswith("\n") and (len(cells) < columns or not re.search(r"[.,]\d", cells[-1])):
                raise MessageError("the file is cut off in this row")
            row = _row(cells, name[1].upper(), int(name[2]))
        except (MessageError, ValueError) as error:
            source.warn(number, str(error), line.rstrip())
        else:
            columns = len(cells)
            yield row


def _cells(line: str) -> list[str]:
    return line.replace(";", " ").replace("\x1a", " ").split()


def _row(cells: list[str], station: str, year: int) -> Row:
    if len(cells) < _FEWEST_COLUMNS:
        raise MessageError(f"{len(cells)} values, where a row has at least {_FEWEST_COLUMNS}")
    values = list(map(parse_number, cells))
    day, pwv_mm, error_mm, ztd_mm, pressure_hpa, temperature_c, humidity_pct = values[:_FEWEST_COLUMNS]
    if not 1 <= day <= 366 + calendar.isleap(year):
        raise MessageError(f"{year} has no day {cells[0][:20]}")
    time = datetime(year, 1, 1, tzinfo=UTC) + timedelta(minutes=round(1440 * (day - 1)))
    messages = []
    # The codes for a missing value are -9.9 and -99.9, but -9.9 °C is a temperature.
    if ztd_mm > 0:
        sigma_m = round(_DELAY_M_PER_PWV_MM * error_mm, 5) if error_mm > 0 else None
        zenith = {"time": time, "ztd_m": round(ztd_mm / 1000, 6), "sigma_m": sigma_m}
        messages.append(decode(f"{TOPIC_ROOT}/zenith/{station}", zenith))
    met = {
        "pressure_hpa": _measured(pressure_hpa) or None,
        "temperature_c": temperature_c if temperature_c > _MISSING_C else None,
        "humidity_pct": _measured(humidity_pct),
        "rain_mm": _measured(values[_RAIN_COLUMN]) if len(values) > _RAIN_COLUMN else None,
    }
    if any(value is not None for value in met.values()):
        messages.append(decode(f"{TOPIC_ROOT}/met/{station}", {"time": time, **met}))
    return Row(time, _measured(pwv_mm), tuple(messages))


def _measured(value: float) -> float | None:
    return value if value >= 0 else None
