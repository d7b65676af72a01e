"""Bernese troposphere estimates (TRP): zenith delays and gradients in metres, at epochs in GPS time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from tropostream.formats.observations.exchange_values import Comparison, Stated
from tropostream.formats.text.quantities import without_codes
from tropostream.formats.text.source import Source
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode

_COLUMNS = re.compile(
    r"STATION NAME\s+FLG\s+(?:YYYY MM DD HH MM SS\s+)+((?:\w+[ \t]+)*TOTAL_U\b.*)", re.IGNORECASE
)
_MODEL = re.compile(r"A PRIORI MODEL:\s*(\S+)", re.IGNORECASE)
_EPOCH = r"\d{4}(?:\s\s?\d\d?){5}"
_ROW = re.compile(rf"(?<!\S)(?P<start>{_EPOCH})(?:\s+(?P<end>{_EPOCH}))?\s(?P<values>.*)")
_DOMES = re.compile(r"\d{5}[A-Z]\d{3}", re.IGNORECASE)
_VALUE = re.compile(r"[+-]?\d*\.\d+")
_NONSENSE_M = 9.9
"""Bernese writes 9.99999 for a result beyond this."""


@dataclass(frozen=True, slots=True)
class _Layout:
    columns: list[str]
    dry_model: bool


def recognises(source: Source) -> bool:
    return bool(_COLUMNS.search(source.head_text))


def read(source: Source) -> Iterator[Message]:
    layout, dry_model, comparison = None, False, Comparison(source)
    for number, line in source.lines():
        if model := _MODEL.search(line):
            dry_model = _is_dry(model[1])
        elif header := _COLUMNS.search(line):
            layout = _Layout(header[1].upper().split(), dry_model)
        elif layout and line.strip(" \t\n-\x1a"):
            try:
                yield _message(number, line, layout, comparison)
            except MessageError as error:
                source.warn(number, str(error), line.rstrip())


def _is_dry(model: str) -> bool:
    """Bernese adds 10 to a model's number when it uses the dry part alone. The sign does not bear on it."""
    return bool(re.fullmatch(r"[+-]?1[1-9]|DRY.*", model, re.IGNORECASE))


def _message(number: int, line: str, layout: _Layout, comparison: Comparison) -> Message:
    row = _ROW.search(line)
    if row is None:
        raise MessageError("not a row of station, epoch and values, or cut off")
    values = _values(row["values"], layout.columns, terminated=line.endswith("\n"))
    start = _gps_reading(row["start"])
    # A row with two epochs holds one constant value for the time between them.
    middle = start + (_gps_reading(row["end"]) - start) / 2 if row["end"] else start
    numbers = {
        "ztd_m": values["TOTAL_U"],
        # Converters from other processors fill the columns that they lack with zeros.
        "zhd_m": (values.get("MOD_U") or None) if layout.dry_model else None,
        "sigma_m": values.get("SIGMA_U") or None,
    }
    north, east, *sigmas = (values.get(name, 0.0) for name in ("CORR_N", "CORR_E", "SIGMA_N", "SIGMA_E"))
    if {"CORR_N", "CORR_E"} <= values.keys() and any((north, east, *sigmas)):
        gradients = without_codes({"gradient_north_m": north, "gradient_east_m": east})
        if len(gradients) == 2:
            numbers.update(gradients, gradient_sigma_m=max(sigmas) or None)
    station = _station(line[: row.start()])
    # The model and its correction add up to the total, whether or not the model is the dry part alone.
    doubt = comparison.doubt(number, station, Stated(*map(values.get, ("TOTAL_U", "MOD_U", "CORR_U"))))
    payload = {"time": gps_to_utc(middle), "doubt": doubt, **without_codes(numbers)}
    return decode(f"{TOPIC_ROOT}/zenith/{station}", payload)


def _station(text: str) -> str:
    """The name without the DOMES number and the one-letter flag that may follow it."""
    words = text.split()
    if len(words) > 1 and len(words[-1]) == 1:
        words.pop()
    if len(words) > 1 and _DOMES.fullmatch(words[-1]):
        words.pop()
    return " ".join(words)


def _gps_reading(text: str) -> datetime:
    year, month, day, hour, minute, second = map(int, text.split())
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError as error:
        raise MessageError(f"the epoch is no date: {error}") from None


def _values(text: str, columns: list[str], *, terminated: bool) -> dict[str, float]:
    cells = text.replace(",", ".").split()
    # Without gradients Bernese still writes their headings.
    if len(cells) not in (len(columns), columns.index("TOTAL_U") + 1):
        raise MessageError(f"{len(cells)} values under {len(columns)} columns; is the row cut off?")
    for column, cell in zip(columns, cells, strict=False):
        if not _VALUE.fullmatch(cell):
            raise MessageError(f"{column}: must be a number, not {cell[:20]!r}")
        if abs(float(cell)) > _NONSENSE_M:
            raise MessageError(f"{column}: Bernese marks the result as nonsense")
    if not terminated and len(cells[-1].partition(".")[2]) < 5:
        raise MessageError("the file is cut off in this row's last value")
    values = dict(zip(columns, map(float, cells), strict=False))
    if values.get("CORR_U") == values.get("SIGMA_U") == 0 and values.get("MOD_U"):
        raise MessageError("the row holds the a-priori model alone, and no estimate")
    return values
