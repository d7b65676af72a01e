"""The voxel filter's state as it is published: the field inside the bounds, and the PWV map."""

import numpy as np
from scipy.spatial import KDTree

from tropostream.estimation.background.climatology import Background
from tropostream.estimation.background.temperature import (
    LEVEL_SCATTER,
    pressure_after_warming,
    warming_to_hold,
)
from tropostream.estimation.network import Network
from tropostream.estimation.stations.models import DEFAULT_MODELS, Models
from tropostream.estimation.voxels.filter import Analysis
from tropostream.estimation.voxels.grid import Grid
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.coordinates import cartesian_km
from tropostream.physics.humidity import vapour_density
from tropostream.physics.mean_temperature import BEVIS_SIGMA_K
from tropostream.physics.refractivity import water_per_delay, wet_refractivity
from tropostream.records.estimates import FieldEstimate
from tropostream.records.humidities import SHIFTED

_NEAREST = 6
_SMOOTHING_KM = 10.0
_AIR_MASS_KM = 500.0  # how far a thermometer speaks for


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
        nearest, weights, _ = self._nearest(list(range(len(network))))
        self._ground_m = as_array((weights * network.altitude_m[nearest]).sum(axis=-1))
        self.thickness_km = _integration_weights(grid, self._ground_m)

    def publish(self, analysis: Analysis, tm_k: dict[int, float], background: Background) -> FieldEstimate:
        """`tm_k` has the observed stations' Tm by their numbers."""
        field = np.maximum(analysis.field, 0)
        shift_k, column_sigma_k = self._shift(tm_k, background)
        map_tm_k = background.mean_temperature(self._ground_m, *self._mesh[1:]) + shift_k
        air, skill = background.air(*self._mesh), background.skill
        temperature_k = air.temperature_k + shift_k
        water = water_per_delay(map_tm_k, self._models.constants)
        zwd_mm = (self.thickness_km * field).sum(axis=0)
        pwv_mm = water * zwd_mm
        tm_sigma_k = min(skill.tm_sigma_k, self._models.tm_line.sigma_k)
        pwv_sigma_mm = np.hypot(water * analysis.zwd_sigma_mm, pwv_mm * tm_sigma_k / map_tm_k)
        vapour_hpa = field / wet_refractivity(1.0, temperature_k, self._models.constants)
        warming_k, left_k = np.zeros(shift_k.shape), column_sigma_k
        if skill.name != "model":
            warming_k, left_k = warming_to_hold(zwd_mm, temperature_k, column_sigma_k, self.thickness_km)
        pressure_hpa = pressure_after_warming(air.pressure_hpa, air.temperature_k, shift_k + warming_k)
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
            temperature_k=(temperature_k + warming_k)[self._volume],
            temperature_sigma_k=np.hypot(left_k, LEVEL_SCATTER * column_sigma_k)[self._map],
            pressure_hpa=pressure_hpa[self._volume],
            pressure_sigma_hpa=float(skill.pressure_sigma_hpa),
            temperature_source=skill.name + (SHIFTED if shift_k.any() else ""),
        )

    def _shift(self, tm_k: dict[int, float], background: Background) -> tuple[Array, Array]:
        """Maps of how far the stations' Tm is from the background's, and of the sigma that this leaves."""
        network, alone_k = self._network, np.full(self._ground_m.shape, background.skill.tm_sigma_k, float)
        numbers = list(tm_k)
        expected_k = background.mean_temperature(network.altitude_m, network.latitude, network.longitude)
        shifts_k = as_array(list(tm_k.values())) - expected_k[numbers]
        # A station with no thermometer in reach has the background's own Tm.
        if not (is_measured := np.abs(shifts_k) > 1e-6).any():
            return np.zeros(alone_k.shape), alone_k
        nearest, weights, distance_km = self._nearest(numbers)
        share = (weights * is_measured[nearest] * np.exp(-((distance_km / _AIR_MASS_KM) ** 2))).sum(axis=-1)
        return (weights * shifts_k[nearest]).sum(axis=-1), alone_k + share * (BEVIS_SIGMA_K - alone_k)

    def _nearest(self, numbers: list[int]) -> tuple[Indices, Array, Array]:
        """For each column, the nearest of some stations, their weights by inverse distance, and their km."""
        ranks = list(range(1, min(_NEAREST, len(numbers)) + 1))
        distance_km, nearest = KDTree(self._network.position_km[numbers]).query(self._places_km, ranks)
        weights = 1 / (distance_km**2 + _SMOOTHING_KM**2)
        return np.asarray(nearest), weights / weights.sum(axis=-1, keepdims=True), as_array(distance_km)


def _integration_weights(grid: Grid, ground_m: Array) -> Array:
    """The km of each column that each level's value stands for, from the ground up."""
    faces = np.maximum(np.concatenate([[-np.inf], grid.height.edges])[:, None, None], ground_m)
    levels, shares = grid.height.weights((faces[1:] + faces[:-1]) / 2)
    weights = np.zeros((grid.shape[0], *ground_m.shape))
    _, row, column, _ = np.indices(levels.shape)
    np.add.at(weights, (levels, row, column), shares * np.diff(faces, axis=0)[..., None] / 1000)
    return weights
