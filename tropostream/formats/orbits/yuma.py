"""GPS almanacs in the YUMA format: Keplerian elements, good to some kilometres."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tropostream.formats.text.source import Source
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.timescales import WEEK_S

VALID_S = 30 * 86_400

# The values with which the elements are fitted (IS-GPS-200, table 20-IV).
_EARTH_GM_M3_S2 = 3.986005e14
_EARTH_SPIN_RAD_S = 7.2921151467e-5
_ROLLOVER_S = 1024 * WEEK_S
_MARK = re.compile(r"Time of Applicability\S* *:", re.IGNORECASE)
# Each label's first letters, and the range of its value, in the order of `_Almanac`.
_FIELDS = {
    "id": (1, 202),
    "health": (0, 255),
    "eccentricity": (0, 0.2),
    "time of app": (0, WEEK_S),
    "orbital incl": (-math.pi, math.pi),
    "rate of right": (-1e-6, 1e-6),
    "sqrt(a)": (4000, 7000),
    "right ascen": (-7, 7),
    "argument of": (-7, 7),
    "mean anom": (-7, 7),
    "week": (0, 9999),
}


class _Almanac(NamedTuple):
    prn: float
    health: float
    eccentricity: float
    reference_s: float
    inclination_rad: float
    node_rate_rad_s: float
    root_axis: float
    node_rad: float
    perigee_rad: float
    anomaly_rad: float
    week: float

    @property
    def satellite(self) -> str:
        """QZSS publishes its almanac in this format too, numbered from 193."""
        return f"J{self.prn - 192:02.0f}" if self.prn > 192 else f"G{self.prn:02.0f}"

    def age_s(self, gps_s: float) -> float:
        """The week is counted modulo 1024, so the nearest such week is meant."""
        return math.remainder(gps_s - self.week * WEEK_S - self.reference_s, _ROLLOVER_S)

    def position_m(self, gps_s: float) -> Array:
        age_s, axis_m = self.age_s(gps_s), self.root_axis**2
        anomaly = mean = self.anomaly_rad + math.sqrt(_EARTH_GM_M3_S2 / axis_m**3) * age_s
        for _ in range(12):
            anomaly = mean + self.eccentricity * math.sin(anomaly)
        in_plane = axis_m * complex(
            math.cos(anomaly) - self.eccentricity, math.sqrt(1 - self.eccentricity**2) * math.sin(anomaly)
        )
        in_plane *= _turn(self.perigee_rad)
        node = self.node_rad + self.node_rate_rad_s * age_s - _EARTH_SPIN_RAD_S * (age_s + self.reference_s)
        equatorial = complex(in_plane.real, in_plane.imag * math.cos(self.inclination_rad)) * _turn(node)
        return as_array([equatorial.real, equatorial.imag, in_plane.imag * math.sin(self.inclination_rad)])


def recognises(source: Source) -> bool:
    return bool(_MARK.search(source.head_text))


class Almanacs:
    """Each satellite's position by its nearest almanac, if that calls it healthy."""

    def __init__(self, sources: Iterable[Source]) -> None:
        self._almanacs = defaultdict[str, list[_Almanac]](list)
        for source in sources:
            for number, cells in _blocks(source):
                try:
                    almanac = _Almanac(*(_value(label, cells) for label in _FIELDS))
                except ValueError as error:
                    source.warn(number, str(error))
                else:
                    self._almanacs[almanac.satellite].append(almanac)

    def __len__(self) -> int:
        return len(self._almanacs)

    def positions_m(self, gps_s: float) -> dict[str, Array]:
        nearest = (min(own, key=lambda each: abs(each.age_s(gps_s))) for own in self._almanacs.values())
        return {
            almanac.satellite: almanac.position_m(gps_s)
            for almanac in nearest
            if not almanac.health and abs(almanac.age_s(gps_s)) <= VALID_S
        }


def _turn(angle_rad: float) -> complex:
    return complex(math.cos(angle_rad), math.sin(angle_rad))


def _blocks(source: Source) -> Iterator[tuple[int, dict[str, str]]]:
    start, cells = 0, dict[str, str]()
    for number, line in source.lines():
        text, _, cell = line.strip().lower().partition(":")
        label = next((label for label in _FIELDS if text.startswith(label)), None)
        if cells and (label == "id" or label in cells):
            yield start, cells
            cells = {}
        if label:
            start = start if cells else number
            cells[label] = cell.strip()
    if cells:
        yield start, cells


def _value(label: str, cells: dict[str, str]) -> float:
    low, high = _FIELDS[label]
    try:
        value = float(cells[label].replace(",", ".").replace("d", "e"))
    except (KeyError, ValueError):
        raise ValueError(f"this almanac has no number for {label!r}; is it cut off?") from None
    if not low <= value <= high:
        raise ValueError(f"this almanac's {label!r} must be from {low:g} to {high:g}, not {value:g}")
    return value
