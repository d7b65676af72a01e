"""Stations that share their error states, so that a dense network's covariance does not grow with it.

The grid cannot tell the stations in one cell apart. The mean of their errors matters, since it looks like
vapour, and it keeps its states. How each differs from that mean counts as noise, and the lasting part of the
difference is learnt here, apart from the filter.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.state_layout import LASTING_S
from tropostream.physics.arrays import Array, Indices, as_array

_MOST_ALONE, _LARGEST = 250, 8


def grouped(grid: Grid, network: Network, numbers: Sequence[int], *, exact: bool) -> list[list[int]]:
    """Station numbers. Up to `_MOST_ALONE` stations, each is a group by itself."""
    if exact or len(numbers) <= _MOST_ALONE:
        return [[number] for number in numbers]
    rows = grid.latitude.cell(network.latitude).tolist()
    columns = grid.longitude.cell(grid.own_longitude(network.longitude)).tolist()
    cells = defaultdict[tuple[int, int], list[int]](list)
    for number in sorted(numbers, key=lambda number: (network.altitude_m[number], network.ids[number])):
        cells[rows[number], columns[number]].append(number)
    return [
        part.tolist()
        for _, members in sorted(cells.items())
        for part in np.array_split(members, math.ceil(len(members) / _LARGEST))
    ]


def membership(groups: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """For the members in ascending order: the place of each one's group and, as a column, its size."""
    sizes = np.array([len(group) for group in groups], np.intp)
    slots = np.repeat(np.arange(len(sizes)), sizes)[np.argsort([*chain(*groups)])]
    return slots, sizes[slots, None]


def contrast(variances: Array) -> Array:
    """The covariance of independent errors, less their weighted mean."""
    return as_array(np.diag(variances) - 1 / np.sum(1 / variances))


class Deviations:
    """Each station's lasting offsets less its group's, in mm, and their variances: north, east and zenith.

    `table` is over (station, mean or variance, component), by the network's numbers.
    """

    def __init__(self, stations: int, sigmas_mm: Array) -> None:
        self._unknown = np.stack([np.zeros(3), sigmas_mm**2])
        self.table = np.tile(self._unknown, (stations, 1, 1))

    def learn(self, numbers: Sequence[int], residuals_mm: Array, noise_mm2: Array, gap_s: float) -> None:
        """From what the forecast leaves of one group's delays. An unmeasured one has infinite noise."""
        kept = math.exp(-gap_s / LASTING_S) ** np.array([[1], [2]])
        table = self._unknown + kept * (self.table[numbers] - self._unknown)
        weights = 1 / noise_mm2
        mean_mm = (weights * residuals_mm).sum(axis=0) / weights.sum(axis=0).clip(1e-30)
        gain = table[:, 1] / (table[:, 1] + noise_mm2) * (np.count_nonzero(weights, axis=0) > 1)
        table[:, 0] += gain * (residuals_mm - mean_mm)
        table[:, 1] *= 1 - gain
        self.table[numbers] = table
