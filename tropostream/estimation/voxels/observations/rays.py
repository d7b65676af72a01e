"""The ray operator: how much of each node's refractivity lies along each ray.

Rays follow the Earth's curvature and bend as in a standard atmosphere. Each is cut at every voxel face.
Inside a voxel a trilinear field is a cubic along the ray, which two Gauss points integrate exactly.
"""

import numpy as np
from scipy import sparse

from tropostream.estimation.voxels.grid import Axis, Grid
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.constants import EARTH_RADIUS_M
from tropostream.physics.coordinates import travel

_GAUSS_POINTS = 0.5 + as_array([-0.5, 0.5]) / np.sqrt(3)


def ray_operator(
    grid: Grid,
    *,
    latitude: Array,
    longitude: Array,
    altitude_m: Array,
    azimuth_deg: Array,
    elevation_deg: Array,
) -> sparse.csr_array:
    """A row for each ray and a column for each node, in km. Times ppm, it gives the wet delay in mm.

    A node can come several times in a row, and its entries add up.
    """
    heights = np.maximum(np.concatenate([[-np.inf], grid.height.edges]), altitude_m[:, None])
    arc_rad, length_m = _climb(heights, elevation_deg)
    places = travel(
        latitude[:, None],
        grid.own_longitude(longitude)[:, None],
        azimuth_deg=azimuth_deg[:, None],
        arc_rad=arc_rad,
    )
    corners = np.stack([heights, *places])
    ray, layer = np.nonzero(length_m > 0)
    start, end, length_km = corners[:, ray, layer], corners[:, ray, layer + 1], length_m[ray, layer] / 1000
    for coordinate, axis in ((1, grid.latitude), (2, grid.longitude)):
        piece, begins, ends = _cut(axis, start[coordinate], end[coordinate])
        origin, span = start.take(piece, axis=1), (end - start).take(piece, axis=1)
        start, end = origin + begins * span, origin + ends * span
        ray, length_km = ray[piece], length_km[piece] * (ends - begins)

    nodes, weights = grid.mean_weights(start[:, None] + _GAUSS_POINTS[:, None] * (end - start)[:, None])
    weights *= length_km[:, None]
    first_entries = np.searchsorted(ray, np.arange(len(latitude) + 1)) * nodes.shape[1]
    return sparse.csr_array((weights.ravel(), nodes.ravel(), first_entries), (len(latitude), grid.size))


def _standard_refractivity(height_msl_m: Array) -> Array:
    """n − 1 in the ITU-R P.453 reference atmosphere."""
    return as_array(315e-6 * np.exp(-height_msl_m / 7350))


def _climb(heights: Array, elevation_deg: Array) -> tuple[Array, Array]:
    """The arc from the station to each height, and the path length in each layer, by Snell's law."""
    at_station = _standard_refractivity(heights[:, 0])
    # Sæmundsson's form of the refraction angle: the ray leaves above the line to the satellite.
    bending = 1.04 * at_station / np.tan(np.radians(elevation_deg + 10.3 / (elevation_deg + 5.11)))
    apparent = np.minimum(np.radians(elevation_deg) + np.maximum(bending, 0), np.pi / 2)
    radius = EARTH_RADIUS_M + heights
    invariant = (1 + at_station) * radius[:, 0] * np.cos(apparent)
    impact = invariant[:, None] / (1 + _standard_refractivity((heights[:, 1:] + heights[:, :-1]) / 2))
    low, high = (np.sqrt(ends**2 - impact**2) for ends in (radius[:, :-1], radius[:, 1:]))
    arcs = np.arctan2(high, impact) - np.arctan2(low, impact)
    return np.column_stack([np.zeros(len(heights)), np.cumsum(arcs, axis=1)]), high - low


def _cut(axis: Axis, start: Array, end: Array) -> tuple[Indices, Array, Array]:
    """Cut segments at an axis's edges: each piece's segment, and the fractions where it begins and ends."""
    first, last = np.searchsorted(axis.edges, start), np.searchsorted(axis.edges, end)
    counts = np.abs(last - first) + 1
    segment = np.repeat(np.arange(len(start)), counts)
    rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    begins, ends = np.zeros(len(segment)), np.ones(len(segment))
    later = np.flatnonzero(rank)
    of = segment[later]
    edge = np.where(last[of] > first[of], first[of] + rank[later] - 1, first[of] - rank[later])
    begins[later] = ends[later - 1] = (axis.edges[edge] - start[of]) / (end[of] - start[of])
    return segment, begins, ends
