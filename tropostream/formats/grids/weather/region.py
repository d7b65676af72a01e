"""The part of a model's grid that a network needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tropostream.physics.arrays import Array, Indices, Mask, as_array
from tropostream.physics.coordinates import KM_PER_DEGREE, longitude_near
from tropostream.records.stations import Station
from tropostream.settings.estimation import GridSettings

_MARGIN_DEG = 400 / KM_PER_DEGREE
_MOST_ACROSS = 200
"""A finer grid is thinned, which bounds the memory. The voxels are far coarser still."""


@dataclass(frozen=True, slots=True)
class Region:
    """A box by its centre and its reach on each side, in degrees. The default is the whole Earth."""

    latitude: float = 0.0
    longitude: float = 0.0
    north_deg: float = 90.0
    east_deg: float = 180.0

    @classmethod
    def around(cls, stations: Sequence[Station], grid: GridSettings) -> Self:
        """The stations and the configured grid, with room for low rays."""
        latitudes = [s.latitude for s in stations] + [x for x in (grid.south, grid.north) if x is not None]
        longitudes = [s.longitude for s in stations] + [x for x in (grid.west, grid.east) if x is not None]
        mean = np.angle(np.exp(1j * np.radians(longitudes)).sum(), deg=True)
        eastings = longitude_near(as_array(longitudes), float(mean))
        poleward = min(max(map(abs, latitudes)) + _MARGIN_DEG, 90)
        return cls(
            (min(latitudes) + max(latitudes)) / 2,
            float(eastings.min() + eastings.max()) / 2,
            float(np.ptp(latitudes)) / 2 + _MARGIN_DEG,
            float(np.ptp(eastings) / 2 + _MARGIN_DEG / np.cos(np.radians(poleward))),
        )

    def on_axes(self, latitude: Array, longitude: Array) -> tuple[Indices, Indices] | None:
        """The rows and columns to keep of a regular grid, which may be cut at any meridian."""
        rows = np.flatnonzero(np.abs(latitude - self.latitude) <= self.north_deg)
        middle = self.longitude
        steps = np.abs(longitude_near(np.diff(longitude), 0))
        if steps.size and steps.sum() + 1.5 * steps.max() < 360:
            # A grid that does not go round the Earth keeps its own order.
            columns = np.flatnonzero(np.abs(longitude_near(longitude, middle) - middle) <= self.east_deg)
        else:
            eastings, order = np.unique((longitude - middle + 180) % 360 - 180, return_index=True)
            columns = order[np.abs(eastings) <= self.east_deg]
        return _thinned(rows, columns)

    def on_mesh(self, latitude: Array, longitude: Array) -> tuple[Indices, Indices] | None:
        """The rows and columns to keep of a projected grid."""
        eastings = longitude_near(longitude, self.longitude) - self.longitude
        inside = (np.abs(latitude - self.latitude) <= self.north_deg) & (np.abs(eastings) <= self.east_deg)
        return _thinned(_span(inside, axis=1), _span(inside, axis=0))


def _span(inside: Mask, axis: int) -> Indices:
    found = np.flatnonzero(inside.any(axis=axis))
    return np.arange(found[0], found[-1] + 1) if found.size else found


def _thinned(rows: Indices, columns: Indices) -> tuple[Indices, Indices] | None:
    if min(len(rows), len(columns)) < 2:
        return None
    return rows[:: -(-len(rows) // _MOST_ACROSS)], columns[:: -(-len(columns) // _MOST_ACROSS)]
