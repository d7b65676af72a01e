"""What the columns of a CSV file of observations hold, and in which units."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from statistics import median
from typing import NamedTuple

from tropostream.formats.text.dates import UnsettledError
from tropostream.formats.text.quantities import QUANTITIES, is_blank, is_code
from tropostream.formats.text.table import column_name, parse_number
from tropostream.settings.input import InputSettings

_SYNONYMS = {
    "time": "timestamp datetime date_time epoch unix_time unixtime posix_time epoch_time",
    "station": "station_id site site_id id",
    "satellite": "sat prn",
    "ztd": "trotot",
    "zwd": "trowet",
    "zhd": "trodry zdd",
    "sigma": "ztd_sigma zwd_sigma sigma_ztd sigma_zwd",
    "slant_total": "total",
    "slant_wet": "wet swd",
    "pressure": "air_pressure station_pressure press",
    "temperature": "air_temperature temp",
    "humidity": "relative_humidity rh",
    "rain": "precipitation",
}
_NAMES = {name: name for name in ("time", "date", "station", "satellite", *QUANTITIES)} | {
    synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms.split()
}
# Among the headings of one quantity, these say most surely what it is, and these least.
_SURE = {"time", "station", "satellite", "station_pressure", "air_temperature"}
_VAGUE = {"epoch", "id", "total", "wet"}
_COUNTS = {"s", "sec", "ms", "us", "ns", "unix", "posix"}
_WATER = re.compile(r"(?:pwv|iwv|ipwv?|pw|precipitable_water)(?:_(mm|cm|m|kg_?m_?[2²]))?")
_ZONES = {"utc": "UTC", "gmt": "UTC", "gps": "GPS", "gpst": "GPS"}
_SPELLINGS = {
    "pct": "%", "percent": "%", "mb": "mbar", "degc": "C", "ºc": "C", "celsius": "C", "degf": "F",
    "degrees": "deg", "radians": "rad",
}  # fmt: skip


class Column(NamedTuple):
    """`heading` is as `column_name` gives it. The `unit` of a time is its zone.

    `rivals` have as good a claim to the same quantity, and must agree with it.
    """

    heading: str
    unit: str | None
    rivals: tuple["Column", ...] = ()


def columns_of(headings: Iterable[str], options: InputSettings) -> dict[str, Column]:
    """The columns that are understood, by what they hold. A mapping goes before a known name."""
    mapped = {column_name(heading): name for name, heading in (options.columns or {}).items()}
    claims: dict[str, list[tuple[str, Column]]] = {}
    for heading in dict.fromkeys(headings):
        stem, _, suffix = heading.rpartition("_")
        name = mapped.get(heading) or _NAMES.get(heading) or _NAMES.get(stem)
        unit = _unit(name, suffix) if name and stem else None
        if name and (
            unit or heading in mapped or heading in _NAMES or (name == "time" and suffix in _COUNTS)
        ):
            claims.setdefault(name, []).append(
                (heading if heading in _NAMES else stem, Column(heading, unit))
            )
    other_delay = "zwd" if "ztd" in claims else "ztd"

    def rank(name: str, word: str, column: Column) -> tuple[bool, ...]:
        is_vague = word in _VAGUE or (name == "sigma" and other_delay in word)
        return column.heading in mapped, not is_vague, name == "time" and bool(column.unit), word in _SURE

    columns = {}
    for name, found in claims.items():
        best = max(rank(name, *claim) for claim in found)
        first, *rivals = (column for word, column in found if rank(name, word, column) == best)
        columns[name] = first._replace(rivals=tuple(rivals))
    return columns


def water_column(headings: Iterable[str]) -> tuple[str, tuple[float, ...]] | None:
    """The heading of the table's own PWV, and the factors that may lead to millimetres."""
    found = next(filter(None, map(_WATER.fullmatch, headings)), None)
    factors: dict[str | None, tuple[float, ...]] = {None: (1, 10), "cm": (10,), "m": (1000,)}
    return (found[0], factors.get(found[1], (1,))) if found else None


def units_of(
    columns: Mapping[str, Column], rows: Sequence[Mapping[str, str]], options: InputSettings
) -> dict[str, str]:
    """Each quantity's unit: the heading's, the configured one, or the only one that fits some `rows`."""
    configured = {str(name): str(unit) for name, unit in (options.units or {}).items()}
    if options.angle_unit:
        configured = dict.fromkeys(("azimuth", "elevation"), str(options.angle_unit)) | configured
    units = {}
    for name, column in columns.items():
        if name not in QUANTITIES:
            continue
        cells = (row[column.heading] for row in rows if has_reading(name, row[column.heading], options))
        unit = column.unit or configured.get(name) or _evident_unit(name, _numbers(cells))
        if unit not in QUANTITIES[name].units:
            setting = "input.angle_unit" if name in ("azimuth", "elevation") else f"input.units.{name}"
            choices = ", ".join(f'"{choice}"' for choice in QUANTITIES[name].units)
            raise UnsettledError(
                f"the column {column.heading} needs a unit; set {setting} to one of {choices}"
            )
        units[name] = str(unit)
    return units


def has_reading(name: str, cell: str, options: InputSettings) -> bool:
    """False for a cell that is a missing value whatever its unit."""
    try:
        number = parse_number(cell)
    except ValueError:
        return not is_blank(cell)
    return number not in options.missing and not all(is_code(name, number, u) for u in QUANTITIES[name].units)


def _unit(name: str, suffix: str) -> str | None:
    if name in ("time", "date"):
        return _ZONES.get(suffix)
    units = QUANTITIES[name].units if name in QUANTITIES else {}
    return next((unit for unit in units if suffix == unit.lower() or _SPELLINGS.get(suffix) == unit), None)


def _numbers(cells: Iterable[str]) -> list[float]:
    numbers = []
    for cell in cells:
        with suppress(ValueError):
            numbers.append(parse_number(cell))
    return [number for number in numbers if number > 0]


def _evident_unit(name: str, numbers: Sequence[float]) -> str | None:
    """Small angles may be in either unit, and so may most temperatures, wet delays and sigmas."""
    quantity = QUANTITIES[name]
    if not numbers or name not in (
        "ztd",
        "zhd",
        "pressure",
        "temperature",
        "humidity",
        "azimuth",
        "elevation",
    ):
        return None
    fitting = [unit for unit in quantity.units if quantity.is_plausible(median(numbers), unit)]
    return fitting[0] if len({quantity.units[unit] for unit in fitting}) == 1 else None
