"""Split a grid that is too large for one covariance into overlapping tiles."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from tropostream.estimation.voxels.grid import Axis, Grid
from tropostream.physics.arrays import Array, Floats, Mask, as_array
from tropostream.settings.estimation import GridSettings

_MOST_NODES = 8000  # 0.5 GB
_TILE_CELLS = 8
_OVERLAP = 2  # cells past each side of a tile's own


@dataclass(frozen=True, slots=True)
class Span:
    """A tile along one axis: its own axis, and its weight at each of the whole grid's inner `nodes`."""

    axis: Axis
    nodes: slice
    weight: Array
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Tile:
    grid: Grid
    rows: Span
    columns: Span

    @property
    def window(self) -> tuple[slice, slice]:
        return self.rows.nodes, self.columns.nodes

    @property
    def weight(self) -> Array:
        """At every node, the tiles' weights add up to 1."""
        return np.outer(self.rows.weight, self.columns.weight)

    def takes(self, latitude: Floats, longitude: Floats) -> Mask:
        """Whether observations at these places are this tile's to use."""
        longitude = self.grid.own_longitude(longitude)
        within = (self.rows.low <= latitude) & (latitude <= self.rows.high)
        return np.asarray(within & (self.columns.low <= longitude) & (longitude <= self.columns.high))


def split(grid: Grid, settings: GridSettings) -> list[Tile]:
    """One tile that is the whole grid, if that is small enough."""
    rows, columns = _both_spans(grid, settings)
    return [Tile(Grid(grid.height, y.axis, x.axis), y, x) for y, x in product(rows, columns)]


def covariance_bytes(grid: Grid, settings: GridSettings) -> int:
    """The memory of all tiles' covariances over their nodes, without laying out each tile."""
    rows, columns = (
        sum(len(span.axis.nodes) ** 2 for span in spans) for spans in _both_spans(grid, settings)
    )
    return 8 * grid.shape[0] ** 2 * rows * columns


def _both_spans(grid: Grid, settings: GridSettings) -> tuple[list[Span], list[Span]]:
    cells = settings.tile_cells or (_TILE_CELLS if grid.size > _MOST_NODES else math.inf)
    return _spans(grid.latitude, cells), _spans(grid.longitude, cells)


def _spans(axis: Axis, most_cells: float) -> list[Span]:
    edges, outer = axis.inner_edges, axis.outer
    count = len(edges) - 1
    cuts = np.linspace(0, count, max(math.ceil(count / most_cells), 1) + 1).round().astype(int).tolist()
    below, above = axis.edges[:outer] - edges[0], axis.edges[-outer:] - edges[-1]
    places = np.arange(count + axis.linear) + 0.5 * (not axis.linear)
    spans, total = [], np.zeros(len(places))
    for first, last in pairwise(cuts):
        start, stop = max(first - _OVERLAP, 0), min(last + _OVERLAP, count)
        own = np.concatenate([edges[start] + below, edges[start : stop + 1], edges[stop] + above])
        nodes = slice(start, stop + axis.linear)
        # A tile's weight falls smoothly to nothing at the edges where it stops hearing of stations.
        inside = np.minimum(
            places - start if start else math.inf, stop - places if stop < count else math.inf
        )
        weight = np.sin(np.pi / 2 * np.clip((inside + 0 * places)[nodes] / (2 * _OVERLAP), 0, 1)) ** 2
        total[nodes] += weight
        # At the rim of the whole grid, the nearer half of the outer cells counts too.
        half_cell = (edges[1] - edges[0]) / 2
        low, high = (
            edges[start] - (half_cell if start else -below[0] / 2),
            edges[stop] + (half_cell if stop < count else above[-1] / 2),
        )
        spans.append(Span(Axis(as_array(own), axis.linear, outer), nodes, weight, low, high))
    for span in spans:
        span.weight[:] /= total[span.nodes]
    return spans
