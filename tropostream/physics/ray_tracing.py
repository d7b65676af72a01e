"""Delays by tracing bent rays through a sounding or a model's column, layered in spherical shells."""

from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import DRY_AIR_J_KG_K, EARTH_RADIUS_M, GRAVITY_M_S2
from tropostream.physics.humidity import vapour_density
from tropostream.physics.propagation import refraction_angle
from tropostream.physics.refractivity import (
    BEVIS_CONSTANTS,
    Constants,
    thayer_refractivity,
    vapour_inverse_compressibility,
)

LOWEST_ELEVATION_DEG = 1.0
"""Below this a ray can be trapped in a duct."""

# The US Standard Atmosphere 1976, at geometric heights.
_STANDARD_M = 0, 11_019, 20_063, 32_162, 47_350, 51_413, 71_802, 86_000
_STANDARD_K = 288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.87
_TOP_M = 100_000.0
_ANOMALY_DEPTH_M = 10_000.0  # over which the top level's departure from the standard fades
_DRIEST_HPA = 1e-12
_SHELLS_M = 2000 * np.expm1(np.linspace(0, 4, 81))  # 100 m thick at the ground, 600 m at 10 km
_GAUSS_POINTS = 0.5 + as_array([-0.5, 0.5]) / np.sqrt(3)


class Trace(NamedTuple):
    """Slant delays in metres, one for each elevation, and the zenith values of the column.

    `hydrostatic_m` and `wet_m` are along the bent ray. `geometric_m` is the length that bending adds.
    `bending_deg` is the apparent less the geometric elevation.
    """

    hydrostatic_m: Array
    wet_m: Array
    geometric_m: Array
    bending_deg: Array
    zhd_m: float
    zwd_m: float
    pwv_mm: float
    tm_k: float

    @property
    def total_m(self) -> Array:
        return self.hydrostatic_m + self.wet_m + self.geometric_m

    @property
    def hydrostatic_mapping(self) -> Array:
        """With the geometric term, as the published functions have it."""
        return (self.hydrostatic_m + self.geometric_m) / self.zhd_m

    @property
    def wet_mapping(self) -> Array:
        return self.wet_m / self.zwd_m

    @property
    def total_mapping(self) -> Array:
        return self.total_m / (self.zhd_m + self.zwd_m)


def trace(
    height_msl_m: Array,
    air: Air,
    elevation_deg: object = 90.0,
    *,
    latitude_deg: float,
    constants: Constants = BEVIS_CONSTANTS,
) -> Trace:
    """Trace from the lowest level to a source at infinity, at each geometric elevation.

    Levels may come in any order; one that is incomplete or repeats a height is left out. Pressure and
    vapour are exponential between levels, and temperature is linear. The standard atmosphere continues
    the profile to 100 km. Raises `ValueError` for fewer than two levels or an elevation outside 1 to 90°.
    """
    elevations = np.atleast_1d(as_array(elevation_deg))
    if not ((elevations >= LOWEST_ELEVATION_DEG) & (elevations <= 90)).all():
        raise ValueError(f"elevations must be from {LOWEST_ELEVATION_DEG:g} to 90°")
    levels_m, levels = _extended(*_usable(height_msl_m, air))
    shells_m = levels_m[0] + _SHELLS_M
    faces_m = np.union1d(levels_m, shells_m[shells_m < _TOP_M])
    nodes_m = (faces_m[:-1, None] + np.diff(faces_m)[:, None] * _GAUSS_POINTS).ravel()
    depth_m = np.repeat(np.diff(faces_m) / 2, 2)
    inside = _between(levels_m, levels, nodes_m)
    hydrostatic, wet = thayer_refractivity(*inside, constants)

    radius_m = _mean_radius_m(latitude_deg)
    at_faces = np.add(*thayer_refractivity(*_between(levels_m, levels, faces_m), constants))
    shells = _Shells(
        (1 + 1e-6 * at_faces) * (radius_m + faces_m),
        (1 + 1e-6 * (hydrostatic + wet)) * (radius_m + nodes_m),
        depth_m / (radius_m + nodes_m),
    )
    ground = {name: values[0] for name, values in levels._asdict().items()}
    guess_deg = elevations + refraction_angle(np.maximum(elevations, 2.0), **ground)
    apparent = shells.aim(np.radians(elevations), np.radians(guess_deg))
    direction, sine = shells.follow(apparent)
    path_m = depth_m / sine
    turn = direction - direction[:, -1:]
    turn = (turn[:, :-1, None] + np.diff(turn)[..., None] * _GAUSS_POINTS).reshape(sine.shape)

    _, temperature_k, vapour_hpa = inside
    real_hpa = vapour_hpa * vapour_inverse_compressibility(vapour_hpa, temperature_k)
    water_mm = vapour_density(real_hpa, temperature_k) * depth_m / 1000
    return Trace(
        hydrostatic_m=1e-6 * path_m @ hydrostatic,
        wet_m=1e-6 * path_m @ wet,
        geometric_m=(2 * np.sin(turn / 2) ** 2 * path_m).sum(axis=1),
        bending_deg=np.degrees(apparent) - elevations,
        zhd_m=float(1e-6 * depth_m @ hydrostatic),
        zwd_m=float(1e-6 * depth_m @ wet),
        pwv_mm=float(water_mm.sum()),
        tm_k=float(water_mm.sum() / (water_mm / temperature_k).sum()),
    )


class _Shells(NamedTuple):
    """Snell's law on a sphere keeps n r cos(elevation) constant. Each shell has two quadrature nodes."""

    face_nr_m: Array
    node_nr_m: Array
    depth_per_radius: Array

    def follow(self, apparent_rad: Array) -> tuple[Array, Array]:
        """By ray: its angle to the station's horizon at each face, and its elevation's sine at each node."""
        invariant_m = self.face_nr_m[0] * np.cos(apparent_rad)[:, None]
        cosine = invariant_m / self.node_nr_m
        sine = np.sqrt(1 - cosine**2)
        direction = np.arccos(invariant_m / self.face_nr_m)
        direction[:, 1:] -= np.cumsum(cosine / sine * self.depth_per_radius, axis=1)[:, 1::2]
        return direction, sine

    def aim(self, geometric_rad: Array, guess_rad: Array) -> Array:
        """The apparent elevations of the rays that leave in the given directions, by the secant method."""
        apparent, slope = guess_rad, np.ones_like(guess_rad)
        miss = self.follow(apparent)[0][:, -1] - geometric_rad
        for _ in range(20):
            if np.abs(miss).max(initial=0) < 1e-9:
                break
            step = -miss / slope
            apparent, before = apparent + step, miss
            miss = self.follow(apparent)[0][:, -1] - geometric_rad
            np.divide(miss - before, step, out=slope, where=np.abs(step) > 1e-12)
        return apparent


def _usable(height_msl_m: Array, air: Air) -> tuple[Array, Air]:
    table = as_array([height_msl_m, *air])
    table = table[:, np.isfinite(table).all(axis=0) & (table[1:3] > 0).all(axis=0) & (table[0] < _TOP_M)]
    height_m, pressure, temperature, vapour = table[:, np.unique(table[0], return_index=True)[1]]
    if len(height_m) < 2:
        raise ValueError("a profile needs two levels with height, pressure, temperature and vapour")
    return height_m, Air(pressure, temperature, np.maximum(vapour, _DRIEST_HPA))


def _extended(height_m: Array, air: Air) -> tuple[Array, Air]:
    """The profile continued in hydrostatic balance, with vapour falling as P⁴ (Smith 1966)."""
    above_m = np.linspace(height_m[-1], _TOP_M, 81)
    standard_k = np.interp(above_m, _STANDARD_M, _STANDARD_K)
    fading = np.exp((height_m[-1] - above_m) / _ANOMALY_DEPTH_M)
    temperature_k = standard_k + (air.temperature_k[-1] - standard_k[0]) * fading
    per_m = GRAVITY_M_S2 / (1 + above_m / EARTH_RADIUS_M) ** 2 / (DRY_AIR_J_KG_K * temperature_k)
    ratio = np.exp(-np.cumsum((per_m[1:] + per_m[:-1]) / 2 * np.diff(above_m)))
    upper = air.pressure_hpa[-1] * ratio, temperature_k[1:], air.vapour_hpa[-1] * ratio**4
    return np.concatenate([height_m, above_m[1:]]), Air(*np.hstack([air, upper]))


def _between(levels_m: Array, levels: Air, height_m: Array) -> Air:
    return Air(
        np.exp(np.interp(height_m, levels_m, np.log(levels.pressure_hpa))),
        np.interp(height_m, levels_m, levels.temperature_k),
        np.exp(np.interp(height_m, levels_m, np.log(levels.vapour_hpa))),
    )


def _mean_radius_m(latitude_deg: float) -> float:
    """The radius of curvature of WGS 84, averaged over azimuth."""
    return float(6_356_752.3 / (1 - 0.00669438 * np.sin(np.radians(latitude_deg)) ** 2))
