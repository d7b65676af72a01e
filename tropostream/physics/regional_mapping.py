"""Mapping functions of the total or the hydrostatic delay, fitted to a region's soundings."""

from typing import Literal, NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, Floats, Mask
from tropostream.physics.mapping import continued_fraction


class Region(NamedTuple):
    """Bounds in degrees. It runs eastward from `west`, through 180° if need be."""

    south: float
    north: float
    west: float
    east: float

    def holds(self, latitude_deg: Floats, longitude_deg: Floats) -> Mask:
        width = (self.east - self.west) % 360 or 360
        between = np.logical_and(self.south <= latitude_deg, latitude_deg <= self.north)
        return np.asarray(between & ((longitude_deg - self.west) % 360 <= width))

    def __str__(self) -> str:
        return (
            f"latitudes {self.south:.2f} to {self.north:.2f}, longitudes {self.west:.2f} to {self.east:.2f}"
        )


class RegionalMapping(NamedTuple):
    """The form of Katsougiannopoulos and Pikridas: the continued fraction, with H in metres and

    a = a0 + a_per_m H + a_season cos(2π (day − phase_day) / 365.25), b = b0 + b_per_m H, c = c0 + c_per_m H.
    """

    a0: float
    a_per_m: float
    a_season: float
    phase_day: float
    b0: float
    b_per_m: float
    c0: float
    c_per_m: float
    region: Region | None = None
    part: Literal["total", "hydrostatic"] = "total"

    def total(self, elevation_deg: Floats, *, height_msl_m: Floats, day_of_year: Floats) -> Array:
        """Slant over zenith delay: the total, as in the paper, unless `part` says otherwise."""
        season = np.cos(2 * np.pi * (day_of_year - self.phase_day) / 365.25)
        return continued_fraction(
            elevation_deg,
            self.a0 + self.a_per_m * height_msl_m + self.a_season * season,
            self.b0 + self.b_per_m * height_msl_m,
            self.c0 + self.c_per_m * height_msl_m,
        )


GREEK = RegionalMapping(
    a0=1.218184160e-3,
    a_per_m=-1.573952267e-8,
    a_season=-8.215918656e-6,
    phase_day=23.0,
    b0=3.001185483e-3,
    b_per_m=-2.869784419e-8,
    c0=6.658541231e-2,
    c_per_m=-2.265285776e-8,
    region=Region(south=34 + 40 / 60, north=41 + 40 / 60, west=19 + 40 / 60, east=27.0),
)
"""The paper's tables 3, 4, 5 and 12."""
