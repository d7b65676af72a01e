"""A radiosonde's ascent as observations of the voxel filter's state."""

import numpy as np

from tropostream.estimation.voxels.grid import Grid
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.refractivity import Constants, wet_refractivity
from tropostream.records.payloads import Profile

_STEP_M = 25.0
_WIDEST_GAP_M = 2500.0  # mandatory levels alone are never further apart
_MOST_SUPERSATURATION_K = 1.0
_SIGMA_SHARE, _SIGMA_PPM_AT_10 = 0.1, 0.5


def layer_means(grid: Grid, profile: Profile, constants: Constants) -> tuple[Indices, Array, Array, Array]:
    """A sounding's mean in the layer around each level: the nodes, the operator, the values and sigmas.

    A sonde reports thousands of points or a dozen. Layer means give both the same weight.
    """
    height_m, refractivity = _sound_levels(profile, constants)
    fine_m = np.arange(grid.height.edges[0] + _STEP_M / 2, grid.height.edges[-1], _STEP_M)
    above = np.searchsorted(height_m, fine_m)
    fine_m = fine_m[np.diff(height_m, prepend=-np.inf, append=np.inf)[above] <= _WIDEST_GAP_M]
    if not fine_m.size:
        return np.zeros(0, dtype=np.intp), np.zeros((0, 0)), np.zeros(0), np.zeros(0)

    levels_m = grid.height.nodes
    layer = np.searchsorted((levels_m[1:] + levels_m[:-1]) / 2, fine_m)
    averaging = as_array(np.unique(layer)[:, None] == layer)
    averaging /= averaging.sum(axis=1, keepdims=True)
    touched, weights = grid.weights(fine_m, *np.outer([profile.latitude, profile.longitude], fine_m * 0 + 1))
    nodes, place = np.unique(touched, return_inverse=True)
    sampling = np.zeros((len(fine_m), len(nodes)))
    np.put_along_axis(sampling, place.reshape(touched.shape), weights, axis=1)

    values = averaging @ np.exp(np.interp(fine_m, height_m, np.log(refractivity)))
    # The sensor's own error is the smaller part: the balloon drifts, and samples a thread of each voxel.
    sigmas = np.hypot(_SIGMA_SHARE * values, _SIGMA_PPM_AT_10 * np.sqrt(values / 10))
    return nodes.astype(np.intp), averaging @ sampling, values, sigmas


def _sound_levels(profile: Profile, constants: Constants) -> tuple[Array, Array]:
    """Heights, ascending, and wet refractivity. A dew point above the temperature is a wet sensor."""
    height_m, celsius, dewpoint_c = as_array(
        sorted((level.height_msl_m, level.temperature_c, level.dewpoint_c) for level in profile.levels)
    ).T
    vapour_hpa = saturation_pressure(np.minimum(dewpoint_c, celsius) + ZERO_CELSIUS_K)
    sound = dewpoint_c <= celsius + _MOST_SUPERSATURATION_K
    return height_m[sound], wet_refractivity(vapour_hpa, celsius + ZERO_CELSIUS_K, constants)[sound]
