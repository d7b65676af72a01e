"""Surface readings, which arrive at their own rate, held until an epoch needs them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tropostream.estimation.network import Network
from tropostream.model.payloads import Met
from tropostream.physics.arrays import Array, as_array

_QUANTITIES = {"pressure_hpa": (300, 1100), "temperature_c": (-90, 60), "humidity_pct": (0, 105)}


@dataclass(frozen=True, slots=True)
class Readings:
    """Each station's own readings for an epoch, at the sensor. NaN where there is none to use."""

    pressure_hpa: Array
    temperature_c: Array
    humidity_pct: Array
    pressure_age_s: Array
    humidity_time_s: Array


class MetBook:
    """The newest reading of each quantity at each station."""

    def __init__(self, network: Network, max_age_s: float) -> None:
        self._network = network
        self._max_age_s = max_age_s
        self._values = np.full((len(network), len(_QUANTITIES)), np.nan)
        self._times_s = np.zeros_like(self._values)

    def record(self, readings: Iterable[tuple[int, Met]]) -> None:
        """Take in readings, each with its station's number."""
        for number, met in readings:
            time_s = met.time.timestamp()
            for slot, (name, (low, high)) in enumerate(_QUANTITIES.items()):
                value = getattr(met, name)
                if value is not None and low <= value <= high and time_s >= self._times_s[number, slot]:
                    self._values[number, slot], self._times_s[number, slot] = value, time_s

    def at(self, time_s: float) -> Readings:
        """The readings that are still fresh at an epoch's end."""
        age_s = time_s - self._times_s
        pressure, temperature, humidity = np.where(age_s <= self._max_age_s, self._values, np.nan).T
        return Readings(pressure, temperature, np.minimum(humidity, 100), age_s[:, 0], self._times_s[:, 2])

    def save(self) -> dict[str, Any]:
        known = np.nan_to_num(self._values)
        return {
            station: [known[number].tolist(), self._times_s[number].tolist()]
            for station, number in self._network.number.items()
            if self._times_s[number].any()
        }

    def load(self, saved: dict[str, Any]) -> None:
        for station in saved.keys() & self._network.number.keys():
            number = self._network.number[station]
            values, self._times_s[number] = map(as_array, saved[station])
            self._values[number] = np.where(self._times_s[number] > 0, values, np.nan)
