"""COST-716, the text format of E-GVAP: for each station a header, then samples with their slants.

Lines are told apart by their shape, because Ginan's count of slants includes those that it leaves out.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import accumulate, pairwise

from pydantic import ValidationError

from tropostream.formats.observations import exchange_values
from tropostream.formats.text.dates import MONTHS
from tropostream.formats.text.quantities import is_blank, is_code
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number
from tropostream.physics.mapping import chen_herring_gradient
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message, explain
from tropostream.records.payloads import Slant
from tropostream.records.stations import Station

_START = re.compile(r"^\s*COST-716[ \t]+V\d", re.IGNORECASE | re.MULTILINE)
_PLACE = re.compile(r"\s*(-?\d+[.,]\d+\s+){4}(-?\d+[.,]\d+\s*)?")
_DATE = re.compile(rf"\s*(\d\d?)-({'|'.join(MONTHS)})-(\d{{4}})\s+(\d\d?):(\d\d):(\d\d)", re.IGNORECASE)
_SAMPLE = re.compile(r"\s*(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+([0-9A-F]{8})(.*)", re.IGNORECASE)
_RAY = re.compile(r"\s*([A-Z][ \d]{2}\d|[A-Z]\d\d\s)(.*)", re.IGNORECASE)
_COUNT = re.compile(r"\s*-?\d+\s*")
_SAMPLE_WIDTHS = (7,) * 11 + (8,)
_POOR, _NO_FLAGS = 0x40, 0x8000_0000
_GINAN_GRADIENT_FACTOR = float(chen_herring_gradient(30.0))
"""Ginan writes a gradient's delay at 30° of elevation, but the gradient's own sigma."""


@dataclass(slots=True)
class _Series:
    """One station's part of the file, as far as it has been read."""

    station: str = ""
    latest: datetime | None = None
    centre: str | None = None
    is_ginan: bool = False
    samples_due: int | None = None
    """None within the header, which ends with this count."""
    time: datetime | None = None
    """Of the sample that the next slants belong to; None if it was refused."""
    doubt: str | None = None
    rays: list[Slant] = field(default_factory=list)
    rays_due: int = 0


def recognises(source: Source) -> bool:
    return bool(_START.search(source.head_text))


def read(source: Source) -> Iterator[Message]:
    series, number, comparison = None, 0, exchange_values.Comparison(source)
    for number, line in source.lines():
        if not line.strip(" \t\n-\x1a"):
            continue
        is_start = _START.match(line)
        # A date among the samples belongs to the next station's header, whose first line is damaged.
        if series and (is_start or (series.samples_due is not None and _DATE.match(line))):
            yield from _finish(source, number, series)
            series = None
        try:
            if is_start:
                series = _Series()
            elif sample := _SAMPLE.match(line):
                if series is None:
                    raise MessageError("the sample is under no station's header; is that damaged?")
                yield from _slants(source, number, series)
                messages = _sample(
                    series, sample, partial(comparison.doubt, number), terminated=line.endswith("\n")
                )
                yield from source.centred(messages, series.centre or "")
            elif series and series.samples_due is None:
                _header(series, line)
            elif series:
                _after_sample(series, line)
        except (MessageError, ValueError) as error:
            source.warn(number, str(error), line.rstrip())
    if series:
        yield from _finish(source, number, series)


def read_stations(source: Source) -> Iterator[Station]:
    name: str | None = None
    comparison = exchange_values.Comparison(source)
    for number, line in source.lines():
        if _START.match(line):
            name = ""
        elif name == "" and line.split():
            name = line.split()[0]
        elif name and _PLACE.fullmatch(line):
            latitude, longitude, height_m, height_msl_m = map(parse_number, line.split()[:4])
            try:
                given_m = height_m if height_m > -999 else None
                yield comparison.settled(
                    number, exchange_values.place(name, latitude, longitude, given_m, height_msl_m)
                )
            except MessageError as error:
                source.warn(number, str(error), line.rstrip())
            name = None


def _header(series: _Series, line: str) -> None:
    if not series.station:
        series.station = "".join(line.split()[:1])
    elif series.latest is None and (date := _DATE.match(line)):
        day, year, hour, minute, second = (int(date[group]) for group in (1, 3, 4, 5, 6))
        month = MONTHS.index(date[2].lower()) + 1
        if not 1980 <= year < 2200:
            raise MessageError(f"the year {year} is outside 1980 to 2199")
        series.latest = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    elif _COUNT.fullmatch(line) and len(line.strip()) < 8 and line.endswith("\n"):
        series.samples_due = int(line)
    elif series.latest:
        series.is_ginan |= "GINAN" in line.upper()
        if series.centre is None:  # The line after the dates opens with its code.
            series.centre = "".join(line[:20].split()[:1])


def _sample(
    series: _Series,
    row: re.Match[str],
    compare: Callable[[str, exchange_values.Stated], str | None],
    *,
    terminated: bool,
) -> Iterator[Message]:
    series.time, series.rays_due = None, 0
    series.samples_due = (series.samples_due or 0) - 1
    if series.latest is None:
        raise MessageError("the header gives no date like 01-FEB-2021 03:00:00")
    values = _numbers(row[5], _SAMPLE_WIDTHS, terminated=terminated)
    hour, minute, second = map(int, row.group(1, 2, 3))
    if minute > 59 or second > 60 or (hour, minute) > (24, 0):
        raise MessageError(f"{hour}:{minute}:{second} is no time of day")
    midnight = series.latest.replace(hour=0, minute=0, second=0)
    time = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    # Samples have no date, and a series may run past midnight.
    series.latest = time = time + timedelta(days=time < series.latest - timedelta(hours=1))
    time = gps_to_utc(time) if series.is_ginan else time
    yield from exchange_values.met(series.station, time, *(_measured(value) for value in values[4:7]))
    if int(row[4], 16) & (_POOR | _NO_FLAGS) == _POOR:
        raise MessageError("the producer flags the delay as poor")
    series.time = time
    total, sigma, wet = (_measured(value, 1000) for value in values[:3])
    stated = exchange_values.Stated(total, None, wet, _measured(values[3]), _measured(values[4]))
    series.doubt = compare(series.station, stated)
    scale = _GINAN_GRADIENT_FACTOR if series.is_ginan else 1.0
    north, east = (_gradient(value_mm, scale) for value_mm in values[7:9])
    delays = stated.delays_m() | {"sigma_m": sigma}
    sigmas = _measured(values[9], 1000), _measured(values[10], 1000)
    yield from exchange_values.zenith(series.station, time, delays, (north, east), sigmas, doubt=series.doubt)


def _after_sample(series: _Series, line: str) -> None:
    if _COUNT.fullmatch(line):
        series.rays_due = -1 if series.rays_due < 0 else max(int(line), 0)
        return
    row = _RAY.match(line)
    if row is None:
        # It may be a damaged sample, whose slants must not join the one before.
        series.rays_due = -1
        raise MessageError("neither a sample nor a slant, or cut off")
    if series.time is None or series.rays_due < 0 or (series.rays and not series.rays_due):
        raise MessageError("the slant belongs to no usable sample")
    series.rays_due = max(series.rays_due - 1, 0)
    total, sigma, azimuth, elevation = _numbers(row[2], (7,) * 4, terminated=line.endswith("\n"))
    if total <= 0 or elevation == -9.9 or azimuth == -9.9:
        raise MessageError("the slant's delay or direction is missing")
    try:
        ray = Slant(
            satellite=f"{row[1][0].upper()}{int(row[1][1:]):02}",
            azimuth_deg=azimuth,
            elevation_deg=elevation,
            total_m=round(total / 1000, 7),
            sigma_m=exchange_values.positive(round(sigma / 1000, 7)),
        )
    except ValidationError as error:
        raise MessageError(explain(error)) from None
    series.rays.append(ray)


def _slants(source: Source, number: int, series: _Series) -> Iterator[Message]:
    rays, series.rays = series.rays, []
    try:
        if series.time:
            messages = exchange_values.slants(series.station, series.time, rays, doubt=series.doubt)
            yield from source.centred(messages, series.centre or "")
    except MessageError as error:
        source.warn(number, f"the slants before this line: {error}")


def _finish(source: Source, number: int, series: _Series) -> Iterator[Message]:
    """The last sample's slants, and a warning if samples are missing. A count of -999 means unknown."""
    yield from _slants(source, number, series)
    if series.samples_due is None or series.samples_due > 0 or (series.rays_due > 0 and not series.is_ginan):
        source.warn(number, f"the samples of {series.station[:20] or 'a station'} are cut off")


def _numbers(text: str, widths: tuple[int, ...], *, terminated: bool) -> list[float]:
    """Values may fill their columns and touch, be blank, or be Fortran's asterisks for an overflow."""
    cells = text.split()
    if len(cells) != len(widths) and len(text.rstrip()) <= sum(widths):
        fixed = [text.rstrip().ljust(sum(widths))[a:b] for a, b in pairwise(accumulate(widths, initial=0))]
        if (terminated or fixed[-1].strip()) and all(re.fullmatch(r" *\S*", cell) for cell in fixed):
            cells = [cell.strip() for cell in fixed]
    if len(cells) != len(widths) or not (terminated or re.search(r"[.,]\d", cells[-1])):
        raise MessageError(f"a row has {len(widths)} values; is this one cut off?")
    return [-999.9 if is_blank(cell) else parse_number(cell) for cell in cells]


def _gradient(value_mm: float, scale: float) -> float | None:
    """A code must be known before it is scaled."""
    is_missing = abs(value_mm) >= 99.99 or is_code("gradient_north", value_mm, "mm")
    return None if is_missing else value_mm / 1000 / scale


def _measured(value: float, per_unit: float = 1) -> float | None:
    """The codes for a missing value are negative, such as -9.9, or else 999.99."""
    return None if value < 0 or value == 999.99 else value / per_unit
