"""Humidity measured in the air itself, as observations of the voxel filter's state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.stations.met import Readings
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Block
from tropostream.estimation.voxels.observations.delay_blocks import repetition
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.refractivity import Constants, wet_refractivity

# Air at 2 m differs from the lowest layer's mean for hours at a time: under a night's inversion, say.
_SURFACE_SIGMA_PPM, _SURFACE_SIGMA_SHARE, _SURFACE_MEMORY_S = 2.0, 0.08, 3 * 3600.0


class Humidity(NamedTuple):
    """A hygrometer's reading as wet refractivity."""

    number: int
    time_s: float
    ppm: float


def humidity_readings(readings: Readings, constants: Constants) -> dict[int, Humidity]:
    """By station, for those that have a thermometer too."""
    temperature_k = readings.temperature_c + ZERO_CELSIUS_K
    vapour_hpa = readings.humidity_pct / 100 * saturation_pressure(temperature_k)
    ppm = wet_refractivity(vapour_hpa, temperature_k, constants)
    known = np.flatnonzero(~np.isnan(ppm)).tolist()
    return {n: Humidity(n, float(readings.humidity_time_s[n]), float(ppm[n])) for n in known}


def surface_blocks(
    grid: Grid, network: Network, readings: Sequence[tuple[Humidity, float]], background: Array
) -> list[Block]:
    """Each reading comes with the time since its station's last one that was assimilated."""
    numbers = np.array([reading.number for reading, _ in readings], dtype=np.intp)
    places = network.sensor_altitude_m[numbers], network.latitude[numbers], network.longitude[numbers]
    blocks = []
    for (reading, gap_s), nodes, weights in zip(readings, *grid.weights(*places), strict=True):
        sigma = math.hypot(_SURFACE_SIGMA_PPM, _SURFACE_SIGMA_SHARE * reading.ppm)
        sigma *= math.sqrt(repetition(gap_s, _SURFACE_MEMORY_S))
        departure = reading.ppm - weights @ background[nodes]
        blocks.append(Block(nodes, weights[None] / sigma, as_array([departure / sigma])))
    return blocks
