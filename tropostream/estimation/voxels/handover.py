"""What a snapshot needs for its field to outlive a change of grid."""

from typing import Any

import numpy as np

from tropostream.estimation.voxels.filter import VoxelFilter
from tropostream.estimation.voxels.grid import Axis, Grid
from tropostream.estimation.voxels.runner import Recipe
from tropostream.physics.arrays import Array, as_array

_FADING_CELLS = 3.0


def described(grid: Grid) -> list[Any]:
    """A grid as JSON values, which are equal for equal grids."""
    return [[axis.edges.tolist(), axis.linear, axis.outer] for axis in grid.axes]


def grid_of(description: list[Any]) -> Grid:
    return Grid(*(Axis(as_array(edges), linear, outer) for edges, linear, outer in description))


def adopting(
    recipe: Recipe, time_s: float, old: list[Any], weather: Array, mean_profile: Array
) -> VoxelFilter:
    """A filter that starts from δ at an old grid's inner nodes, and its μ. Past the old bounds, δ fades."""
    voxels = recipe()
    before = grid_of(old)
    heights_m, latitude, longitude = (axis.nodes for axis in voxels.grid.axes)
    places = heights_m, latitude, before.own_longitude(longitude)
    up, north, east = (_interpolation(axis, place) for axis, place in zip(before.axes, places, strict=True))
    carried = np.einsum("ak,bj,ci,kji->abc", up, north, east, weather, optimize=True)
    voxels.adopt(time_s, carried, np.interp(heights_m, before.height.nodes, mean_profile))
    return voxels


def _interpolation(axis: Axis, places: Array) -> Array:
    """A row for each place and a column for each of the axis's inner nodes."""
    nodes = axis.nodes[axis.inner]
    weights = np.column_stack([np.interp(places, nodes, unit) for unit in np.eye(len(nodes))])
    outside = np.abs(places - places.clip(nodes[0], nodes[-1])) / np.diff(axis.inner_edges).min()
    return as_array(weights * np.exp(-outside / _FADING_CELLS)[:, None])
