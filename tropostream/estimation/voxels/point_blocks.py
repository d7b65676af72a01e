"""Humidity measured in the air itself, as observations of the voxel filter's state."""

import math

import numpy as np

from tropostream.estimation.voxels.delay_blocks import repetition
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Block
from tropostream.model.stations import Station
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.refractivity import wet_refractivity

# Air at 2 m differs from the lowest layer's mean for hours at a time: under a night's inversion, say.
_SURFACE_SIGMA_PPM, _SURFACE_SIGMA_SHARE, _SURFACE_MEMORY_S = 2.0, 0.08, 3 * 3600.0


def surface_block(
    grid: Grid, station: Station, temperature_c: float, humidity_pct: float, gap_s: float, background: Array
) -> Block:
    """A hygrometer's reading, `gap_s` after the last one that was assimilated."""
    temperature_k = temperature_c + ZERO_CELSIUS_K
    observed = float(wet_refractivity(humidity_pct / 100 * saturation_pressure(temperature_k), temperature_k))
    sigma = math.hypot(_SURFACE_SIGMA_PPM, _SURFACE_SIGMA_SHARE * observed)
    sigma *= math.sqrt(repetition(gap_s, _SURFACE_MEMORY_S))
    nodes, weights = grid.weights(
        *as_array([[station.sensor_altitude_m], [station.latitude], [station.longitude]])
    )
    return Block(nodes[0], weights / sigma, np.atleast_1d(observed - weights @ background[nodes[0]]) / sigma)
