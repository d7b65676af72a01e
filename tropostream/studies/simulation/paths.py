"""The simulator's own rays, bent by Snell's law in spherical layers, and quadrature along them."""

from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.constants import EARTH_RADIUS_M
from tropostream.physics.coordinates import travel

# Rays bend as in the exponential reference atmosphere of ITU-R P.453.
_SEA_LEVEL_REFRACTIVITY = 315e-6
_SCALE_HEIGHT_M = 7350.0

# Simpson's rule in u, with the rise growing as u², which crowds the nodes where the vapour is.
_TOP_M, _STEPS = 15_000.0, 28
_U = np.linspace(0, 1, _STEPS + 1)
_RISE_M = _TOP_M * _U**2
_WEIGHT_M = 2 * _TOP_M * _U * np.array([1, *[4, 2] * (_STEPS // 2 - 1), 4, 1]) / (3 * _STEPS)
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(10)


class Paths(NamedTuple):
    """Points over (ray, node), and the length of ray that each stands for."""

    latitude: Array
    longitude: Array
    height_msl_m: Array
    length_m: Array

    def integrate(self, values: Array) -> Array:
        """∫ values ds along each ray."""
        return as_array(np.sum(values * self.length_m, axis=-1))


def trace(
    latitude: Array, longitude: Array, height_msl_m: Array, *, azimuth_deg: Array, elevation_deg: Array
) -> Paths:
    """The rays that leave the atmosphere at these geometric elevations, of 3° or more."""
    start_m = height_msl_m[:, None]
    apparent = apparent_elevation(height_msl_m, np.radians(elevation_deg))[:, None]
    height_m = start_m + _RISE_M
    cosine = _cosine(start_m, apparent, height_m)
    sine = np.sqrt(1 - cosine**2)
    arc_per_m = cosine / (sine * (EARTH_RADIUS_M + height_m))
    arc = np.zeros_like(height_m)
    arc[:, 1:] = np.cumsum((arc_per_m[:, 1:] + arc_per_m[:, :-1]) / 2 * np.diff(_RISE_M), axis=1)
    ground = travel(latitude[:, None], longitude[:, None], azimuth_deg=azimuth_deg[:, None], arc_rad=arc)
    return Paths(*ground, height_m, _WEIGHT_M / sine)


def apparent_elevation(height_msl_m: Array, geometric_rad: Array) -> Array:
    """The elevation at the antenna in radians: the geometric one plus the bending, −∫ cot(e) dn."""
    start_m = height_msl_m[:, None]
    height_m = start_m + _SCALE_HEIGHT_M * _LAGUERRE_NODES
    apparent = geometric_rad
    for _ in range(3):
        cosine = _cosine(start_m, apparent[:, None], height_m)
        mean_cotangent = cosine / np.sqrt(1 - cosine**2) @ _LAGUERRE_WEIGHTS
        apparent = geometric_rad + (_index(height_msl_m) - 1) * mean_cotangent
    return apparent


def _cosine(start_m: Array, apparent_rad: Array, height_m: Array) -> Array:
    """The cosine of a ray's elevation at a height: n r cos(e) is the same all along it."""
    invariant = _index(start_m) * (EARTH_RADIUS_M + start_m) * np.cos(apparent_rad)
    return as_array(invariant / (_index(height_m) * (EARTH_RADIUS_M + height_m)))


def _index(height_m: Array) -> Array:
    return as_array(1 + _SEA_LEVEL_REFRACTIVITY * np.exp(-height_m / _SCALE_HEIGHT_M))
