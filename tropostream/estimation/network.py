"""The stations as arrays, and who neighbours whom."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.coordinates import cartesian_km
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station

_NEIGHBOURS = 40
_SAME_PLACE_M, _SAME_LEVEL_M = 100, 2


class Network:
    """The listed stations. Everywhere in this package, a station's number is its place in this list."""

    def __init__(self, stations: Sequence[Station]) -> None:
        self.stations = tuple(stations)
        self.ids = tuple(station.id for station in stations)
        self.number = {station_id: number for number, station_id in enumerate(self.ids)}
        if not stations or len(self.number) < len(stations):
            raise ConfigError("the station list must have at least one station, and no id twice")
        self.latitude = as_array([station.latitude for station in stations])
        self.longitude = as_array([station.longitude for station in stations])
        self.altitude_m = as_array([station.altitude_m for station in stations])
        self.sensor_altitude_m = as_array([station.sensor_altitude_m for station in stations])
        self.position_km = cartesian_km(self.latitude, self.longitude)
        ranks = range(1, min(_NEIGHBOURS + 1, len(stations)) + 1)
        self._distance_km, self._nearest = KDTree(self.position_km).query(self.position_km, list(ranks))

    def __len__(self) -> int:
        return len(self.stations)

    def places(self) -> dict[str, list[float]]:
        """Each station's Earth-centred position, and its antenna's and sensor's heights, in metres."""
        table = np.column_stack([1000 * self.position_km, self.altitude_m, self.sensor_altitude_m])
        return dict(zip(self.ids, table.tolist(), strict=True))

    def moved_since(self, places: Mapping[str, list[float]]) -> set[str]:
        """The stations that are no longer where `places` had them."""
        return {
            station.id
            for station, now in zip(self.stations, self.places().values(), strict=True)
            if not _is_same_place(station, as_array(places.get(station.id, now)), as_array(now))
        }

    def neighbours(self, number: int, radius_km: float) -> tuple[Indices, Array]:
        """The numbers and distances of the other stations within a radius, nearest first."""
        chosen = (self._nearest[number] != number) & (self._distance_km[number] <= radius_km)
        return self._nearest[number][chosen], self._distance_km[number][chosen]

    def spacing_km(self) -> Array:
        """Each station's distance to the second nearest other site; NaN for a lone site."""
        spacing = np.full(len(self), np.nan)
        for number, distances in enumerate(self._distance_km):
            apart = distances[distances > 1.0][:2]
            if apart.size:
                spacing[number] = apart[-1]
        return spacing


def _is_same_place(station: Station, then: Array, now: Array) -> bool:
    """A saved place may have the ellipsoidal height for the antenna's, and for the sensor's with it."""
    geoid_m = station.height_m - station.altitude_m
    shifts_m = as_array([[0, 0], [geoid_m, geoid_m], [geoid_m, 0]])
    is_level = (np.abs(then[3:] - now[3:] - shifts_m) <= _SAME_LEVEL_M).all(axis=1).any()
    return bool(is_level and (np.abs(then[:3] - now[:3]) <= _SAME_PLACE_M).all())


def without(saved: Any, stations: Container[str]) -> Any:
    """Saved values less those under the given stations' ids, in tables at any depth."""
    if not isinstance(saved, dict):
        return saved
    return {key: without(value, stations) for key, value in saved.items() if key not in stations}
