"""The latitude, longitude and height grid that the field lives on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tropostream.physics.arrays import Array, Floats, Indices, as_array
from tropostream.physics.coordinates import KM_PER_DEGREE, longitude_near


@dataclass(frozen=True)
class Axis:
    """One axis. Values sit on the edges with straight lines between, or are constant in each cell.

    The first and last `outer` cells are the wide ones around the network, which are not published.
    """

    edges: Array
    linear: bool
    outer: int = 0

    @cached_property
    def nodes(self) -> Array:
        """Where the values sit."""
        return self.edges if self.linear else (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def inner_edges(self) -> Array:
        return self.edges[self.outer : len(self.edges) - self.outer]

    @property
    def inner(self) -> slice:
        """The nodes within the bounds."""
        return slice(self.outer, len(self.nodes) - self.outer)

    def cell(self, position: Array) -> Indices:
        """The cell of each position. The end cells go on for ever."""
        return np.searchsorted(self.edges[1:-1], position, side="right")

    def share(self, position: Array, cell: Indices) -> Array:
        """How far through a cell each position is, from 0 to 1."""
        return as_array(np.clip((position - self.edges[cell]) / np.diff(self.edges)[cell], 0, 1))

    def weights(self, position: Array) -> tuple[Indices, Array]:
        """The nodes that give the value at each position, and their weights, along a new last axis."""
        cell = self.cell(position)
        if not self.linear:
            return cell[..., None], np.ones((*cell.shape, 1))
        share = self.share(position, cell)
        return np.stack([cell, cell + 1], axis=-1), np.stack([1 - share, share], axis=-1)

    def published(self) -> tuple[Array, Indices]:
        """Points between which linear interpolation gives the field, and the inner node that each shows.

        A constant cell needs two, one at each face.
        """
        edges = self.inner_edges
        if self.linear:
            return edges, np.arange(len(edges))
        points = np.column_stack([edges[:-1], edges[1:] - 1e-3 * np.diff(edges)]).ravel()
        points[-1] = edges[-1]
        return points, np.repeat(np.arange(len(edges) - 1), 2)


@dataclass(frozen=True)
class Grid:
    """Three axes. Nodes are numbered in C order over (height, latitude, longitude)."""

    height: Axis
    latitude: Axis
    longitude: Axis

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        return self.height, self.latitude, self.longitude

    @property
    def inner(self) -> tuple[slice, slice, slice]:
        return self.height.inner, self.latitude.inner, self.longitude.inner

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.height.nodes), len(self.latitude.nodes), len(self.longitude.nodes)

    @cached_property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def spacing_km(self) -> float:
        """The north-south size of an inner cell."""
        return float(np.diff(self.latitude.inner_edges)[0]) * KM_PER_DEGREE

    def mesh(self) -> tuple[Array, Array, Array]:
        """The nodes' heights, latitudes and longitudes, shaped to broadcast over the grid."""
        return self.height.nodes[:, None, None], self.latitude.nodes[:, None], self.longitude.nodes

    def own_longitude(self, longitude: Floats) -> Array:
        """A longitude as this grid writes it, which may be past 180°."""
        return longitude_near(longitude, float(self.longitude.edges[0] + self.longitude.edges[-1]) / 2)

    def cell_km(self, latitude: Array, longitude: Array) -> Array:
        """The longer side of the cell that holds each place."""
        north = np.diff(self.latitude.edges)[self.latitude.cell(latitude)]
        east = np.diff(self.longitude.edges)[self.longitude.cell(self.own_longitude(longitude))]
        return as_array(np.maximum(north, east * np.cos(np.radians(latitude))) * KM_PER_DEGREE)

    def weights(self, height_msl_m: Array, latitude: Array, longitude: Array) -> tuple[Indices, Array]:
        """For each point a row: the nodes that give its value, and their weights."""
        return self.mean_weights(np.array([height_msl_m, latitude, self.own_longitude(longitude)])[:, None])

    def mean_weights(self, points: Array) -> tuple[Indices, Array]:
        """The same for the means of sets of points, each within one voxel: over (coordinate, point, set)."""
        nodes, weights = np.zeros((1, points.shape[2]), np.intp), np.ones((1, *points.shape[1:]))
        for axis, positions in zip(self.axes, points, strict=True):
            cell = axis.cell(positions.mean(axis=0))
            nodes = nodes * len(axis.nodes) + cell
            if axis.linear:
                upper = weights * axis.share(positions, cell)
                nodes = np.stack([nodes, nodes + 1], axis=1).reshape(2 * len(nodes), len(cell))
                weights = np.stack([weights - upper, upper], axis=1).reshape(len(nodes), *positions.shape)
        return nodes.T, weights.mean(axis=1).T

    def describe(self) -> str:
        """The grid in one line, for an operator."""
        south, north = self.latitude.inner_edges[[0, -1]]
        west, east = self.longitude.inner_edges[[0, -1]]
        return (
            f"latitude {south:.2f} to {north:.2f}, longitude {west:.2f} to {east:.2f}, "
            f"{self.spacing_km:.0f} km spacing, {self.shape[0]} levels, {self.size} nodes"
        )
