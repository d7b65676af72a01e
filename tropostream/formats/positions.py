"""Stations from the Earth-centred coordinates that GNSS files hold."""

import math

import pymap3d

from tropostream.records.stations import Station

_RADII_M = 6_350_000, 6_390_000


def station_at(station: str, x_m: float, y_m: float, z_m: float) -> Station:
    """The station at a position, to a millimetre. Raises `ValueError` unless that is near the ground."""
    if not _RADII_M[0] < math.hypot(x_m, y_m, z_m) < _RADII_M[1]:
        raise ValueError("X, Y and Z are not a place on the Earth's surface, in metres")
    latitude, longitude, height_m = map(float, pymap3d.ecef2geodetic(x_m, y_m, z_m))
    return Station(station, round(latitude, 8), round(longitude, 8), round(height_m, 3))
