"""Which of the grid's nodes each station's delays pass through, and by how much."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tropostream.estimation.cores import side_by_side
from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import Rows, WetDelays
from tropostream.estimation.stations.models import Models
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.observations.rays import ray_operator
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.mapping import niell_wet

_PATTERN_MM, _PATTERN_ELEVATION_DEG = 10.0, 10.0
_GRADIENT_ELEVATION_DEG = 12.0  # where a GNSS solution's gradients get most of their weight
_TRACED_AT_ONCE = 13


class Paths(NamedTuple):
    """One station's observations: `value_mm` ≈ `operator` @ field[`nodes`], and errors by `design`."""

    nodes: Indices
    operator: Array
    design: Array
    pattern: Array
    value_mm: Array
    sigma_mm: Array


class Tracer:
    """Slants are traced in each epoch. The rows for a zenith delay and its gradients are traced once."""

    def __init__(self, grid: Grid, network: Network, models: Models) -> None:
        self._grid, self._network, self._gradient_mapping = grid, network, models.gradient
        self._zenith: dict[int, tuple[Indices, Array]] = {}

    def paths(self, stations: Sequence[WetDelays]) -> list[Paths]:
        chunks = [stations[at : at + _TRACED_AT_ONCE] for at in range(0, len(stations), _TRACED_AT_ONCE)]
        return [*chain(*side_by_side(self._paths, chunks))]

    def _paths(self, stations: Sequence[WetDelays]) -> list[Paths]:
        newest = [delays.rows.where(delays.rows.time_s == delays.time_s) for delays in stations]
        traced = [
            index
            for index, rows in enumerate(newest)
            if len(rows) > 3 and not np.isnan(rows.elevation_deg).any()
        ]
        rays = self._trace([stations[index].number for index in traced], [newest[index] for index in traced])
        operators, found = dict(zip(traced, rays, strict=True)), []
        for index, (delays, rows) in enumerate(zip(stations, newest, strict=True)):
            if index in operators:
                pattern = _elevation_pattern(rows)
                found.append(Paths(*operators[index], rows.design, pattern, rows.value_mm, rows.sigma_mm))
            else:
                (design, value_mm), (nodes, zenith) = _condensed(rows), self._zenith_operator(delays.number)
                pattern, sigma_mm = np.zeros((len(design), 2)), np.ones(len(design))
                found.append(Paths(nodes, design @ zenith, design, pattern, value_mm, sigma_mm))
        return found

    def _zenith_operator(self, number: int) -> tuple[Indices, Array]:
        """Rows for ZWD and the two gradients. A gradient is the contrast between two opposite low rays."""
        if number in self._zenith:
            return self._zenith[number]
        low = _GRADIENT_ELEVATION_DEG
        rays = self._rays(
            np.full(5, number), as_array([0, 0, 180, 90, 270]), as_array([90, low, low, low, low])
        )
        nodes, (up, north, south, east, west) = _local(rays, 0, 5)
        contrast = 2 * self._gradient_mapping(
            low, niell_wet(low, latitude_deg=self._network.latitude[number])
        )
        self._zenith[number] = nodes, np.stack([up, (north - south) / contrast, (east - west) / contrast])
        return self._zenith[number]

    def _trace(self, numbers: Sequence[int], skies: Sequence[Rows]) -> list[tuple[Indices, Array]]:
        if not skies:
            return []
        counts, every = [len(rows) for rows in skies], Rows.join(skies)
        rays = self._rays(np.repeat(numbers, counts), every.azimuth_deg, every.elevation_deg)
        return [
            _local(rays, stop - count, stop) for count, stop in zip(counts, np.cumsum(counts), strict=True)
        ]

    def _rays(self, numbers: Indices, azimuth_deg: Array, elevation_deg: Array) -> sparse.csr_array:
        return ray_operator(
            self._grid,
            latitude=self._network.latitude[numbers],
            longitude=self._network.longitude[numbers],
            altitude_m=self._network.altitude_m[numbers],
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
        )


def _elevation_pattern(rows: Rows) -> Array:
    """The mm that a unit of each lasting error by elevation adds to each slant.

    Over a curved Earth, the height of the vapour shows in these same terms, in cot² and cot⁴ of the
    elevation. But a kilometre of height is worth only 5 mm at 10°, and an antenna can be wrong by as much.
    """
    low = np.radians(_PATTERN_ELEVATION_DEG)
    slope = (np.tan(low) / np.tan(np.radians(rows.elevation_deg)))[:, None] ** as_array([2, 4])
    return as_array(_PATTERN_MM * np.sin(low) * rows.design[:, :1] * slope)


def _local(operator: sparse.csr_array, start: int, stop: int) -> tuple[Indices, Array]:
    """Some rows of a sparse operator, dense over just the nodes that they touch."""
    entries = slice(operator.indptr[start], operator.indptr[stop])
    indices, places = operator.indices[entries], np.zeros(operator.shape[1], np.intp)
    places[indices] = 1
    nodes = np.flatnonzero(places)
    places[nodes] = np.arange(len(nodes))
    rows = np.repeat(np.arange(stop - start) * len(nodes), np.diff(operator.indptr[start : stop + 1]))
    dense = np.bincount(rows + places[indices], operator.data[entries], (stop - start) * len(nodes))
    return nodes, as_array(dense).reshape(stop - start, -1)


def _condensed(rows: Rows) -> tuple[Array, Array]:
    """The rows as at most three of unit variance."""
    whitened = np.column_stack([rows.design, rows.value_mm]) / rows.sigma_mm[:, None]
    triangle = as_array(np.linalg.qr(whitened, mode="r"))[:3]
    return triangle[:, :3], triangle[:, 3]
