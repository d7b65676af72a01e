"""The voxel filter's state as it is published: the field inside the bounds, and the PWV map."""

import numpy as np
from scipy.spatial import KDTree

from tropostream.estimation.background.climatology import Background
from tropostream.estimation.network import Network
from tropostream.estimation.stations.models import DEFAULT_MODELS, Models
from tropostream.estimation.voxels.filter import Analysis
from tropostream.estimation.voxels.grid import Grid
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import cartesian_km
from tropostream.physics.humidity import vapour_density
from tropostream.physics.refractivity import water_per_delay, wet_refractivity
from tropostream.records.estimates import FieldEstimate

_NEAREST = 6
_SMOOTHING_KM = 10.0


class FieldProduct:
    """Holds what depends only on the grid and the stations."""

    def __init__(self, grid: Grid, network: Network, models: Models = DEFAULT_MODELS) -> None:
        self._network, self._models = network, models
        self._axes, nodes = zip(*(axis.published() for axis in grid.axes), strict=True)
        self._volume, self._map = np.ix_(*nodes), np.ix_(*nodes[1:])
        heights_m, latitude, longitude = (axis.nodes[axis.inner] for axis in grid.axes)
        self._mesh = heights_m[:, None, None], latitude[:, None], longitude
        self._places_km = cartesian_km(*self._mesh[1:])
        # There is no terrain model. Between the stations, the ground is their heights, interpolated.
        self._ground_m = self._spread(list(range(len(network))), network.altitude_m)
        self.thickness_km = _integration_weights(grid, self._ground_m)

    def publish(self, analysis: Analysis, tm_k: dict[int, float], background: Background) -> FieldEstimate:
        """`tm_k` has the observed stations' Tm by their numbers."""
        field = np.maximum(analysis.field, 0)
        map_tm_k, temperature_k = self._temperatures(tm_k, background)
        water = water_per_delay(map_tm_k, self._models.constants)
        pwv_mm = water * (self.thickness_km * field).sum(axis=0)
        tm_sigma_k = min(background.skill.tm_sigma_k, self._models.tm_line.sigma_k)
        pwv_sigma_mm = np.hypot(water * analysis.zwd_sigma_mm, pwv_mm * tm_sigma_k / map_tm_k)
        vapour_hpa = field / wet_refractivity(1.0, temperature_k, self._models.constants)
        return FieldEstimate(
            height_msl_m=self._axes[0],
            latitude=self._axes[1],
            longitude=self._axes[2],
            wet_refractivity=field[self._volume],
            wet_refractivity_sigma=analysis.sigma[self._volume],
            wet_refractivity_background=analysis.background[self._volume],
            ground_msl_m=self._ground_m[self._map],
            pwv_mm=pwv_mm[self._map],
            pwv_sigma_mm=pwv_sigma_mm[self._map],
            vapour_density_g_m3=vapour_density(vapour_hpa, temperature_k)[self._volume],
            data_share=analysis.data_share[self._volume],
            pwv_data_share=analysis.zwd_data_share[self._map],
            state_size=analysis.state_size,
        )

    def _temperatures(self, tm_k: dict[int, float], background: Background) -> tuple[Array, Array]:
        """The map of Tm, and each node's temperature: the background's, shifted to the stations' Tm."""
        network, (heights_m, *places) = self._network, self._mesh
        shift_k = np.zeros(self._ground_m.shape)
        if numbers := list(tm_k):
            expected_k = background.mean_temperature(network.altitude_m, network.latitude, network.longitude)
            shift_k = self._spread(numbers, as_array(list(tm_k.values())) - expected_k[numbers])
        return (
            background.mean_temperature(self._ground_m, *places) + shift_k,
            background.air(heights_m, *places).temperature_k + shift_k,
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
    weights = np.zeros((grid.shape[0], *ground_m.shape))
    _, row, column, _ = np.indices(levels.shape)
    np.add.at(weights, (levels, row, column), shares * np.diff(faces, axis=0)[..., None] / 1000)
    return weights
