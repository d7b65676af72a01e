"""What each element of the voxel filter's state is.

The field's departure from its background comes first. Error states follow, each of unit variance. A
station's slants share its zenith and gradient errors, and those persist. Estimating them keeps sigma
from shrinking with the sampling rate, and thirty slants rebuilt from three numbers from counting as thirty.
"""

from dataclasses import dataclass

import numpy as np

from tropostream.model.settings import Settings
from tropostream.physics.arrays import Array, Indices

_PRESSURE_MEMORY_S = 86_400.0


@dataclass(frozen=True, slots=True)
class StateLayout:
    """Nodes, then three errors that the network shares, then three for each station."""

    nodes: int
    stations: int

    @property
    def size(self) -> int:
        return self.nodes + 3 + 3 * self.stations

    @property
    def network_errors(self) -> Indices:
        """The shared part of the hydrostatic delay's error, and the hydrostatic gradients."""
        return self.nodes + np.arange(3)

    def station_errors(self, slot: int) -> Indices:
        """A station's errors in the zenith delay and the two gradients."""
        return self.nodes + 3 + 3 * slot + np.arange(3)

    def memories_s(self, settings: Settings) -> Array:
        """How long each state takes to fade to 1/e."""
        memories = np.full(self.size, settings.delays.error_memory_s)
        memories[: self.nodes] = settings.field.memory_s
        memories[self.network_errors] = _PRESSURE_MEMORY_S
        return memories
