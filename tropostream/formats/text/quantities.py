"""The quantities in files: their units, and the codes that stand for a missing value."""

import re
from collections.abc import Collection, Mapping
from math import degrees
from typing import NamedTuple

from tropostream.formats.text.table import parse_number
from tropostream.records.missing_codes import looks_like_code

_BLANK = re.compile(r"|-+|/+|\*+|\?|-?nan|n/?a|#n/a|null|none|missing", re.IGNORECASE)

_Units = Mapping[str, tuple[float, float]]
_METRES: _Units = {"m": (1, 0), "cm": (0.01, 0), "mm": (0.001, 0)}
_DEGREES: _Units = {"deg": (1, 0), "rad": (degrees(1), 0)}
_HECTOPASCALS: _Units = {
    "hPa": (1, 0), "mbar": (1, 0), "Pa": (0.01, 0), "kPa": (10, 0), "bar": (1000, 0),
    "inHg": (33.86389, 0), "mmHg": (1.333224, 0),
}  # fmt: skip


class Quantity(NamedTuple):
    """`units` lead to the message's `field` by a factor and an offset. Real values are within the bounds."""

    field: str
    units: _Units
    low: float
    high: float

    def convert(self, value: float, unit: str) -> float:
        factor, offset = self.units[unit]
        return round(value * factor + offset, 9)

    def is_plausible(self, value: float, unit: str) -> bool:
        return self.low <= self.convert(value, unit) <= self.high


QUANTITIES = {
    "ztd": Quantity("ztd_m", _METRES, 1.1, 3),
    "zwd": Quantity("zwd_m", _METRES, -0.005, 0.7),
    "zhd": Quantity("zhd_m", _METRES, 1.1, 3),
    "sigma": Quantity("sigma_m", _METRES, 0, 0.09),
    "gradient_north": Quantity("gradient_north_m", _METRES, -0.009, 0.009),
    "gradient_east": Quantity("gradient_east_m", _METRES, -0.009, 0.009),
    "gradient_sigma": Quantity("gradient_sigma_m", _METRES, 0, 0.009),
    "azimuth": Quantity("azimuth_deg", _DEGREES, -9, 360),
    "elevation": Quantity("elevation_deg", _DEGREES, -5, 90),
    "slant_total": Quantity("total_m", _METRES, 1.1, 90),
    "slant_wet": Quantity("wet_m", _METRES, -0.005, 9),
    "pressure": Quantity("pressure_hpa", _HECTOPASCALS, 400, 1100),
    "temperature": Quantity(
        "temperature_c", {"C": (1, 0), "K": (1, -273.15), "F": (5 / 9, -160 / 9)}, -90, 60
    ),
    "humidity": Quantity("humidity_pct", {"%": (1, 0), "fraction": (100, 0)}, 0, 110),
    "rain": Quantity("rain_mm", {"mm": (1, 0), "cm": (10, 0), "m": (1000, 0), "in": (25.4, 0)}, 0, 90),
}


_NAMES = {quantity.field: name for name, quantity in QUANTITIES.items() if quantity.units is not _DEGREES}
_BOUNDS = {key: (QUANTITIES[name].low, QUANTITIES[name].high) for key, name in _NAMES.items()}


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says in words or signs that it has no value."""
    return bool(_BLANK.fullmatch(cell))


def is_code(name: str, value: float, unit: str) -> bool:
    """Whether a value of one of `QUANTITIES` cannot be real, and is a missing-value code in any unit.

    Converters treat a code as a number, so that −9.99 mm arrives as −0.00999 m, and −9.9 K as −283.05 °C.
    """
    quantity = QUANTITIES[name]
    if unit == "F" and -100 < value <= -99:
        return looks_like_code(value)
    converted = quantity.convert(value, unit)
    # Without its sigma of 99 mm, a poor delay would pass for an ordinary one.
    if quantity.low <= converted <= (0.1 if name == "sigma" else quantity.high):
        return False
    origins = ((converted - offset) / factor for factor, offset in quantity.units.values())
    return any(map(looks_like_code, (value, *origins)))


def without_codes(fields: Mapping[str, float | None]) -> dict[str, float]:
    """Those of a message's numbers that are present, by its keys and in its units. Angles always are."""
    given = {key: value for key, value in fields.items() if value is not None}
    if all(_BOUNDS[key][0] <= value <= _BOUNDS[key][1] for key, value in given.items() if key in _BOUNDS):
        return given
    values = {_NAMES[key]: value for key, value in given.items() if key in _NAMES}
    real = present(values, {name: next(iter(QUANTITIES[name].units)) for name in values})
    return {key: value for key, value in given.items() if key not in _NAMES or _NAMES[key] in real}


def present(values: Mapping[str, float], units: Mapping[str, str]) -> dict[str, float]:
    """A row's values without the codes, by their names in `QUANTITIES`.

    Nines are a code where they cannot be a value, so 999.9 hPa and −9.9 °C are readings. They are codes too
    if the row shows the same number as a code for something else. But 999 hPa is so common that it stands
    beside any other real met reading, and whatever the humidity is.
    """
    codes = {name: value for name, value in values.items() if is_code(name, value, units[name])}
    real = {name: value for name, value in values.items() if value not in codes.values()}
    if "pressure" in values and "pressure" not in codes:
        witnesses = {name for name, code in codes.items() if code == values["pressure"]}
        if witnesses <= {"humidity", "rain"} or real.keys() & {"temperature", "humidity"}:
            real["pressure"] = values["pressure"]
    return real


def readings(
    cells: Mapping[str, str], units: Mapping[str, str], missing: Collection[float] = ()
) -> dict[str, float]:
    """The quantities in `units` that a row has, by message field and in its unit. Raises `ValueError`."""
    values = {}
    for name in units:
        try:
            if not is_blank(cells[name]):
                values[name] = parse_number(cells[name])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    if values.get("pressure") == 0:
        # A logger that has lost its sensor writes zeros throughout.
        values = {name: value for name, value in values.items() if value}
    return {
        QUANTITIES[name].field: QUANTITIES[name].convert(value, units[name])
        for name, value in present(values, units).items()
        if value not in missing
    }
