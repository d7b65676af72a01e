"""B, the covariance of the field's departure from its background.

B is a sum of a few terms, each a vertical covariance times a horizontal correlation. It is never formed.
"""

import numpy as np
from scipy.spatial.distance import cdist

from tropostream.estimation.background.climatology import Skill
from tropostream.estimation.voxels.grid import Grid
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import cartesian_km
from tropostream.settings.estimation import FieldSettings
from tropostream.settings.fitted import CovarianceSettings

_SHORT_CELLS, _SYNOPTIC_KM = 3, 800.0
_VERTICAL_SCALES_M = as_array([1300.0, 3500.0])  # small features are shallow, and air masses are deep
# From the scatter of the soundings at Vienna, Little Rock, Tucson and Budapest.
_SIGMA_PPM, _AT_COLUMN_MM, _SIGMA_SHARE = 8.0, 90.0, 1.0
SCATTER_GROWTH = 0.35
"""The scatter grows as this power of the column's mean moisture."""
_WIDEST_SHARE = 2.0  # of the mean, which bounds a fitted scatter above its last height
_UNRESOLVED = 0.03  # the share of a fitted variance that is left to detail between its heights
# The error in the mean profile's shape, beside that in its amount. It doubles by `_SHAPE_DOUBLES_M`.
_SHAPE_ERROR, _SHAPE_DOUBLES_M, _SHAPE_SCALE_M = 0.15, 4000.0, 2000.0


class Prior:
    """The statistics of the departures on one grid."""

    def __init__(self, grid: Grid, settings: FieldSettings) -> None:
        self._heights_m = grid.height.nodes
        self._apart_m = np.abs(self._heights_m[:, None] - self._heights_m)
        _, latitude, longitude = grid.mesh()
        places_km = cartesian_km(latitude, longitude).reshape(-1, 3)
        distance_km = cdist(places_km, places_km)
        short_km = settings.short_scale_km or _SHORT_CELLS * grid.spacing_km
        long_km = settings.long_scale_km or max(_SYNOPTIC_KM, 2 * short_km)
        self.horizontal = np.stack([_matern(distance_km / scale) for scale in (short_km, long_km)])
        # Turbulence puts variance at each scale in proportion to the scale's two-thirds power.
        shares = as_array([short_km, long_km]) ** (2 / 3)
        self._shares = shares / shares.sum()
        self._has_mean = settings.learn_mean_profile
        self._fitted = settings.covariance

    def vertical(self, profile: Array, skill: Skill) -> Array:
        """Each term's vertical covariance in ppm², for air with this mean profile.

        Aloft, soundings scatter by a fixed share of their mean. Lower down, mixing and saturation cap
        the scatter at a level that grows slowly with the whole column's moisture.
        """
        column_mm = np.trapezoid(profile, self._heights_m / 1000)
        cap = _SIGMA_PPM * (column_mm / _AT_COLUMN_MM) ** SCATTER_GROWTH
        share = _SIGMA_SHARE * profile
        sigma = cap * share / (cap**4 + share**4) ** 0.25
        # A weather model knows the air masses better than it knows the small features.
        shares = self._shares * skill.weather_left ** as_array([1, 2])
        correlation = np.exp(-self._apart_m / _VERTICAL_SCALES_M[:, None, None])
        if self._fitted:
            sigma, fitted = self._from_soundings(self._fitted, profile)
            correlation = (1 - _UNRESOLVED) * fitted + _UNRESOLVED * correlation
        return as_array(shares[:, None, None] * np.outer(sigma, sigma) * correlation)

    def _from_soundings(self, fitted: CovarianceSettings, profile: Array) -> tuple[Array, Array]:
        """The fitted sigmas and correlation at the grid's levels. A sonde cannot tell the terms apart."""
        heights_m = self._heights_m
        units = np.eye(len(fitted.heights_msl_m))
        weights = np.column_stack([np.interp(heights_m, fitted.heights_msl_m, unit) for unit in units])
        moisture = np.trapezoid(profile, heights_m) / np.trapezoid(weights @ fitted.mean_ppm, heights_m)
        sigma = np.minimum(weights @ fitted.sigma_ppm * moisture**SCATTER_GROWTH, _WIDEST_SHARE * profile)
        between = weights @ as_array(fitted.correlation) @ weights.T
        return sigma, between / np.sqrt(np.outer(between.diagonal(), between.diagonal()))

    def mean_profile(self, skill: Skill) -> Array:
        """The covariance of the relative error in the background's mean: its amount, and its shape."""
        shape = _SHAPE_ERROR * (1 + (self._heights_m - self._heights_m[0]) / _SHAPE_DOUBLES_M)
        relative = 1 + np.outer(shape, shape) * np.exp(-self._apart_m / _SHAPE_SCALE_M)
        return as_array(self._has_mean * skill.mean_error**2 * relative)


def _matern(scaled_distance: Array) -> Array:
    """The Matérn 3/2 correlation."""
    return as_array((1 + np.sqrt(3) * scaled_distance) * np.exp(-np.sqrt(3) * scaled_distance))
