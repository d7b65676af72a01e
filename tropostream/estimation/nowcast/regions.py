"""A large network in parts, each small enough for one drift and for dense algebra."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.constants import EARTH_RADIUS_M

_MOST_STATIONS, _MOST_OWN = 112, 64
_REACH_KM = 300.0  # as far as moisture drifts in three hours


class Region(NamedTuple):
    """It forecasts the first `own` of its stations, and reads them all.

    `centre` is an Earth-centred unit vector. `places_km` are east and north of it.
    """

    numbers: Indices
    own: int
    centre: Array
    places_km: Array


def split(network: Network) -> Iterator[Region]:
    """Each station is one region's own."""
    positions_km, everyone = network.position_km, np.arange(len(network))
    for own in [everyone] if len(network) <= _MOST_STATIONS else _halves(positions_km, everyone):
        numbers = np.concatenate([own, _surroundings(positions_km, own)])
        centre = np.median(positions_km[own], axis=0)
        centre = centre / np.linalg.norm(centre) if centre.any() else as_array([1, 0, 0])
        yield Region(numbers, len(own), centre, _flattened(positions_km[numbers], centre))


def _halves(positions_km: Array, numbers: Indices) -> list[Indices]:
    if len(numbers) <= _MOST_OWN:
        return [numbers]
    centred = positions_km[numbers] - positions_km[numbers].mean(axis=0)
    longest = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    halves = np.array_split(numbers[np.argsort(centred @ longest, kind="stable")], 2)
    return [part for half in halves for part in _halves(positions_km, np.sort(half))]


def _surroundings(positions_km: Array, own: Indices) -> Indices:
    """Stations within reach of these, evenly spread: each is the farthest from all before it."""
    apart_km = np.linalg.norm(positions_km[:, None] - positions_km[own], axis=2).min(axis=1)
    apart_km[apart_km > _REACH_KM] = 0
    chosen: list[int] = []
    while len(own) + len(chosen) < _MOST_STATIONS and apart_km.any():
        chosen.append(int(apart_km.argmax()))
        apart_km = np.minimum(apart_km, np.linalg.norm(positions_km - positions_km[chosen[-1]], axis=1))
    return np.array(chosen, np.intp)


def _flattened(positions_km: Array, centre: Array) -> Array:
    """The azimuthal equidistant projection, which keeps a distant station distant."""
    longitude = np.arctan2(centre[1], centre[0])
    east = as_array([-np.sin(longitude), np.cos(longitude), 0])
    across_km = positions_km @ np.column_stack([east, np.cross(centre, east)])
    radius_km = np.hypot(*across_km.T).clip(1e-9)
    arc_km = np.arctan2(radius_km, positions_km @ centre) * EARTH_RADIUS_M / 1000
    return as_array(across_km * (arc_km / radius_km)[:, None])
