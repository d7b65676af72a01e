"""Surface readings, which arrive at their own rate, held until an epoch needs them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, Mask, as_array
from tropostream.records.payloads import Met

_QUANTITIES = {"pressure_hpa": (300, 1100), "temperature_c": (-90, 60), "humidity_pct": (0, 105)}
_LOWEST, _HIGHEST = as_array(list(_QUANTITIES.values())).T
_LONGEST_GAP_S = 10_800.0  # the same value after a longer silence is chance


@dataclass(frozen=True, slots=True)
class Readings:
    """Each station's own readings for an epoch, at the sensor. NaN where there is none to use."""

    pressure_hpa: Array
    temperature_c: Array
    humidity_pct: Array
    pressure_age_s: Array
    humidity_time_s: Array


@dataclass(frozen=True, slots=True)
class RawReadings:
    """The fresh readings as they were sent, over (station, quantity): pressure, temperature, humidity."""

    values: Array
    time_s: Array
    unchanged_s: Array

    def accepted(self, time_s: float, faulty: Mask | bool = False) -> Readings:
        """Without the faulty readings, and without those that no air on Earth gives."""
        unusable = (self.values < _LOWEST) | (self.values > _HIGHEST) | faulty
        pressure, temperature, humidity = np.where(unusable, np.nan, self.values).T
        age_s = time_s - self.time_s[:, 0]
        return Readings(pressure, temperature, np.minimum(humidity, 100), age_s, self.time_s[:, 2])


class MetBook:
    """The newest reading of each quantity at each station, and since when it has had that value."""

    def __init__(self, network: Network, max_age_s: float) -> None:
        self._network = network
        self._max_age_s = max_age_s
        self._book = np.zeros((len(network), len(_QUANTITIES), 3))  # value, its time, its first time

    def record(self, readings: Iterable[tuple[int, Met]]) -> None:
        """Take in readings, each with its station's number."""
        for number, met in readings:
            time_s, entries = met.time.timestamp(), self._book[number].tolist()
            for entry, name in zip(entries, _QUANTITIES, strict=True):
                value, (last, last_s, since_s) = getattr(met, name), entry
                if value is not None and time_s >= last_s:
                    is_same = value == last and time_s - last_s <= _LONGEST_GAP_S
                    entry[:] = value, time_s, since_s if is_same else time_s
            self._book[number] = entries

    def at(self, time_s: float) -> RawReadings:
        """The readings that are still fresh at an epoch's end."""
        values, times_s, since_s = self._book.transpose(2, 0, 1).copy()
        fresh = time_s - times_s <= self._max_age_s
        return RawReadings(np.where(fresh, values, np.nan), times_s, times_s - since_s)

    def save(self) -> dict[str, Any]:
        pairs = zip(self._network.ids, self._book, strict=True)
        return {station: entries.tolist() for station, entries in pairs if entries.any()}

    def load(self, saved: dict[str, Any]) -> None:
        for station in saved.keys() & self._network.number.keys():
            self._book[self._network.number[station]] = saved[station]
