"""The voxel filter's state as it is published: the field inside the bounds, and the PWV map."""

import numpy as np
from scipy.spatial import KDTree

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.filter import VoxelFilter
from tropostream.estimation.voxels.grid import Grid
from tropostream.model.estimates import FieldEstimate
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import cartesian_km
from tropostream.physics.mean_temperature import BEVIS_SIGMA_K
from tropostream.physics.refractivity import water_per_delay

_NEAREST = 6
_SMOOTHING_KM = 10.0


class FieldProduct:
    """Holds what depends only on the grid and the stations."""

    def __init__(self, grid: Grid, network: Network) -> None:
        self._network = network
        self._axes, nodes = zip(*(axis.published() for axis in grid.axes), strict=True)
        self._volume, self._map = np.ix_(*nodes), np.ix_(*nodes[1:])
        self._places_km = cartesian_km(*grid.mesh()[1:])
        # There is no terrain model. Between the stations, the ground is their heights, interpolated.
        self._ground_m = self._spread(list(range(len(network))), network.altitude_m)
        self._thickness_km = _integration_weights(grid, self._ground_m)

    def publish(self, voxels: VoxelFilter, tm_k: dict[int, float]) -> FieldEstimate:
        """`tm_k` has at least one station's Tm, by its number."""
        field, covariance = voxels.columns()
        field = np.maximum(field, 0)
        water = water_per_delay(map_tm_k := self._spread(list(tm_k), as_array(list(tm_k.values()))))
        pwv_mm = water * (self._thickness_km * field).sum(axis=0)
        zwd_variance = np.einsum("ayx,abyx,byx->yx", self._thickness_km, covariance, self._thickness_km)
        pwv_sigma_mm = np.hypot(water * np.sqrt(zwd_variance), pwv_mm * BEVIS_SIGMA_K / map_tm_k)
        return FieldEstimate(
            height_msl_m=self._axes[0],
            latitude=self._axes[1],
            longitude=self._axes[2],
            wet_refractivity=field[self._volume],
            wet_refractivity_sigma=np.sqrt(np.einsum("aayx->ayx", covariance))[self._volume],
            wet_refractivity_background=voxels.background.reshape(field.shape)[self._volume],
            ground_msl_m=self._ground_m[self._map],
            pwv_mm=pwv_mm[self._map],
            pwv_sigma_mm=pwv_sigma_mm[self._map],
            state_size=voxels.layout.size,
        )

    def _spread(self, numbers: list[int], values: Array) -> Array:
        """Stations' values over the grid's columns, by inverse distance."""
        ranks = list(range(1, min(_NEAREST, len(numbers)) + 1))
        distance_km, nearest = KDTree(self._network.position_km[numbers]).query(self._places_km, ranks)
        weights = 1 / (distance_km**2 + _SMOOTHING_KM**2)
        return as_array((weights * values[nearest]).sum(axis=-1) / weights.sum(axis=-1))


def _integration_weights(grid: Grid, ground_m: Array) -> Array:
    """The km of each column that each level's value stands for, from the ground up."""
    faces = np.maximum(np.concatenate([[-np.inf], grid.height.edges])[:, None, None], ground_m)
    levels, shares = grid.height.weights((faces[1:] + faces[:-1]) / 2)
    weights = np.zeros(grid.shape)
    _, row, column, _ = np.indices(levels.shape)
    np.add.at(weights, (levels, row, column), shares * np.diff(faces, axis=0)[..., None] / 1000)
    return weights
