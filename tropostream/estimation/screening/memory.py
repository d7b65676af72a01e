"""What a check remembers of each station."""

import math
from typing import Any

import numpy as np

from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, as_array


class Memory(dict[str, Array]):
    """Named arrays with a number for each station, given with the values that they start from."""

    def __init__(self, network: Network, **initial: float) -> None:
        super().__init__({name: np.full(len(network), value, dtype=float) for name, value in initial.items()})
        self._network = network

    def save(self) -> dict[str, Any]:
        """JSON by name and station id, in which what is unknown is null."""
        return {
            name: {
                station: None if math.isnan(value) else value
                for station, value in zip(self._network.ids, values.tolist(), strict=True)
            }
            for name, values in self.items()
        }

    def load(self, saved: dict[str, Any]) -> None:
        for name, values in self.items():
            pairs = zip(self._network.ids, values, strict=True)
            values[:] = as_array([saved.get(name, {}).get(station, initial) for station, initial in pairs])
