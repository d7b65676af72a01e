"""Where points lie on a weather model's grid, whatever its projection."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.constants import EARTH_RADIUS_M
from tropostream.physics.coordinates import cartesian_km


class Footing(NamedTuple):
    """The four columns around each point, as flat indices over (corner, point), and their weights.

    A point beyond the grid takes the nearest place on its edge, which is `outside_km` away.
    """

    columns: Indices
    weights: Array
    outside_km: Array


class Mesh:
    """A grid of at least 2 × 2 columns, known only by their latitudes and longitudes."""

    def __init__(self, latitude: Array, longitude: Array) -> None:
        self._shape = latitude.shape
        places_km = cartesian_km(latitude, longitude)
        self._places_km = places_km.reshape(-1, 3)
        self._tree = KDTree(self._places_km)
        steps_km = np.stack([np.gradient(places_km, axis=a) for a in (0, 1)], axis=-1).reshape(-1, 3, 2)
        self._cells_per_km = np.linalg.pinv(steps_km, rcond=1e-6)

    def locate(self, latitude: Array, longitude: Array) -> Footing:
        """Starts at the nearest column, and inverts the bilinear map by Newton's method."""
        target_km = cartesian_km(latitude, longitude)
        nearest = self._tree.query(target_km)[1]
        position = as_array(np.column_stack(np.unravel_index(nearest, self._shape)))
        miss_km, inverse = target_km - self._places_km[nearest], self._cells_per_km[nearest]
        last = np.array(self._shape) - 1
        for _ in range(2):
            position = np.clip(position + np.einsum("pij,pj->pi", inverse, miss_km), 0, last)
            first = np.minimum(position.astype(np.intp), last - 1)
            up, across = (position - first).T
            width = self._shape[1]
            columns = first @ [width, 1] + np.array([[0], [1], [width], [width + 1]])
            weights = (as_array([1 - up, up])[:, None] * as_array([1 - across, across])).reshape(4, -1)
            found_km = np.einsum("cp,cpj->pj", weights, self._places_km[columns])
            # A wide cell's chord runs kilometres under the ground.
            miss_km = target_km - found_km * EARTH_RADIUS_M / 1000 / np.linalg.norm(found_km, axis=1)[:, None]
        return Footing(columns, weights, np.linalg.norm(miss_km, axis=1))
