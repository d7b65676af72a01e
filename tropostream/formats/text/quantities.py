"""The quantities in tables and logs: their units, and the codes that stand for a missing value."""

import re
from collections.abc import Collection, Mapping
from math import degrees
from typing import NamedTuple

from tropostream.formats.text.table import parse_number

_CODE = re.compile(r"-?(9{2,}(\.9*)?|9\.9+|8888(\.8*)?|7777(\.7*)?|3276[78]\.|65535\.)0*")
_BLANK = re.compile(r"|-+|/+|\*+|\?|nan|n/?a|#n/a|null|none|missing", re.IGNORECASE)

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


def readings(
    cells: Mapping[str, str], units: Mapping[str, str], missing: Collection[float] = ()
) -> dict[str, float]:
    """The quantities in `units` that a row has, by message field and in its unit. Raises `ValueError`.

    Nines are a code where they cannot be a value, so 999.9 hPa and −9.9 °C are readings. They are codes too
    if the row shows the same number as a code for something else.
    """
    values = {}
    for name in units:
        try:
            if not _BLANK.fullmatch(cells[name]):
                values[name] = parse_number(cells[name])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    codes = {*missing} | {
        value
        for name, value in values.items()
        if not QUANTITIES[name].is_plausible(value, units[name]) and _CODE.fullmatch(repr(value))
    }
    if values.get("pressure") == 0:
        # A logger that has lost its sensor writes zeros throughout.
        values = {name: value for name, value in values.items() if value}
    return {
        QUANTITIES[name].field: QUANTITIES[name].convert(value, units[name])
        for name, value in values.items()
        if value not in codes
    }
