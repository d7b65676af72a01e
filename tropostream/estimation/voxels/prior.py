"""B, the covariance of the field's departure from its background.

B is a sum of a few terms, each a vertical covariance times a horizontal correlation. It is never formed.
"""

import numpy as np
from scipy.spatial.distance import cdist

from tropostream.estimation.voxels.grid import Grid
from tropostream.model.settings.estimation import FieldSettings
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import cartesian_km

_SYNOPTIC_KM = 800.0
_VERTICAL_SCALE_M = 1500.0


class Prior:
    """The statistics of the departures on one grid."""

    def __init__(self, grid: Grid, settings: FieldSettings) -> None:
        self._heights_m = grid.height.nodes
        _, latitude, longitude = grid.mesh()
        places_km = cartesian_km(latitude, longitude).reshape(-1, 3)
        distance_km = cdist(places_km, places_km)
        short_km = settings.short_scale_km or 3 * grid.spacing_km
        long_km = settings.long_scale_km or max(_SYNOPTIC_KM, 2 * short_km)
        self.horizontal = np.stack([_matern(distance_km / scale) for scale in (short_km, long_km)])
        # Turbulence puts variance at each scale in proportion to the scale's two-thirds power.
        shares = as_array([short_km, long_km]) ** (2 / 3)
        self._shares = shares / shares.sum()

    def vertical(self, column_mm: float) -> Array:
        """Each term's vertical covariance in ppm², for air with this much zenith wet delay."""
        above_ground_m = self._heights_m - self._heights_m[0]
        sigma = 9 * np.sqrt(column_mm / 90) * np.exp(-np.maximum(above_ground_m - 1500, 0) / 2600)
        correlation = np.exp(-np.abs(self._heights_m[:, None] - self._heights_m) / _VERTICAL_SCALE_M)
        return as_array(self._shares[:, None, None] * np.outer(sigma, sigma) * correlation)

    def add_to(self, covariance: Array, vertical: Array) -> None:
        """Add the sum of each term's `vertical` ⊗ horizontal to a covariance's leading block."""
        levels, columns = vertical.shape[1], self.horizontal.shape[1]
        for level in range(levels):
            rows = covariance[level * columns : (level + 1) * columns, : levels * columns]
            rows += np.matmul(vertical[:, level].T, self.horizontal.transpose(1, 0, 2)).reshape(rows.shape)


def _matern(scaled_distance: Array) -> Array:
    """The Matérn 3/2 correlation."""
    return as_array((1 + np.sqrt(3) * scaled_distance) * np.exp(-np.sqrt(3) * scaled_distance))
