"""Nominal constellations: circular orbits in evenly spaced planes. They are no real day's ephemeris."""

from typing import NamedTuple

import numpy as np
import pymap3d

from tropostream.physics.arrays import Array, as_array

_EARTH_GM_M3_S2 = 3.986004418e14
_EARTH_SPIN_RAD_S = 7.292115e-5


class _Constellation(NamedTuple):
    letter: str
    planes: int
    per_plane: int
    radius_m: float
    inclination_deg: float
    first_node_deg: float


_CONSTELLATIONS = (
    _Constellation("G", 6, 5, 26_559_700, 55.0, 0.0),
    _Constellation("R", 3, 8, 25_508_000, 64.8, 25.0),
    _Constellation("E", 3, 8, 29_599_800, 56.0, 50.0),
    _Constellation("C", 3, 8, 27_906_100, 55.0, 95.0),
)
_SLOTS = [(system, slot) for system in _CONSTELLATIONS for slot in range(system.planes * system.per_plane)]

SATELLITES = tuple(f"{system.letter}{slot + 1:02}" for system, slot in _SLOTS)


def _elements(system: _Constellation, slot: int) -> tuple[float, float, float, float]:
    """Radius, inclination, node and phase in a Walker pattern."""
    plane, place = divmod(slot, system.per_plane)
    node = np.radians(system.first_node_deg) + 2 * np.pi * plane / system.planes
    phase = 2 * np.pi * (place + plane / system.planes) / system.per_plane
    return system.radius_m, np.radians(system.inclination_deg), node, phase


_RADIUS_M, _INCLINATION, _NODE, _PHASE = np.array([_elements(*slot) for slot in _SLOTS]).T


def positions_m(time_s: float) -> Array:
    """Earth-fixed x, y and z, as rows, of each of `SATELLITES`."""
    phase = _PHASE + np.sqrt(_EARTH_GM_M3_S2 / _RADIUS_M**3) * time_s
    node = _NODE - _EARTH_SPIN_RAD_S * time_s
    along, across = np.cos(phase), np.sin(phase) * np.cos(_INCLINATION)
    x, y = along * np.cos(node) - across * np.sin(node), along * np.sin(node) + across * np.cos(node)
    return as_array(_RADIUS_M * np.array([x, y, np.sin(phase) * np.sin(_INCLINATION)]))


def look_angles(latitude: Array, longitude: Array, height_m: Array, time_s: float) -> tuple[Array, Array]:
    """Azimuth and geometric elevation in degrees, over (station, satellite)."""
    x, y, z = positions_m(time_s)
    azimuth, elevation, _ = pymap3d.ecef2aer(
        x, y, z, latitude[:, None], longitude[:, None], height_m[:, None]
    )
    return as_array(azimuth), as_array(elevation)
