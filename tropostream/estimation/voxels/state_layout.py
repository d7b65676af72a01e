"""What each element of the voxel filter's state is.

The field is x = xb (1 + μ) + δ. The weather δ comes first, node by node. Then comes μ, the slow relative
error of the background's mean at each level. Error states follow, each of unit variance. A station's
slants share its zenith error, which persists for hours, and its offsets in the zenith delay and the
gradients, which last. GNSS says so little of the profile that μ would take up any lasting error that has no
state of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tropostream.physics.arrays import Array, Indices
from tropostream.settings import Settings

_MEAN_MEMORY_S = 15 * 86_400.0
_PRESSURE_MEMORY_S = 86_400.0
LASTING_S = 90 * 86_400.0  # well beyond the mean profile's, or the two would share a constant error


@dataclass(frozen=True, slots=True)
class StateLayout:
    """Nodes, levels, the errors that the network shares, then four for each station or group of them."""

    nodes: int
    levels: int
    stations: int
    shared: int = 5

    @property
    def size(self) -> int:
        return self.nodes + self.levels + self.shared + 4 * self.stations

    @property
    def mean_profile(self) -> Indices:
        return self.nodes + np.arange(self.levels)

    @property
    def errors(self) -> Indices:
        return np.arange(self.nodes + self.levels, self.size)

    @property
    def network_errors(self) -> Indices:
        """The shared part of the hydrostatic delay's error, the hydrostatic gradients, and two lasting
        errors of the slants by elevation."""
        return self.errors[: self.shared]

    @property
    def station_errors(self) -> Indices:
        """For each station a row: its passing zenith error, then its offsets: north, east and zenith."""
        return self.errors[self.shared :].reshape(-1, 4)

    def shared_with(
        self, ours: Sequence[object], theirs: Sequence[object], their_shared: int
    ) -> tuple[Indices, Indices]:
        """The states that a layout of the same grid with other stations has too: our numbers, and its."""
        other = replace(self, stations=len(theirs), shared=their_shared)
        slots = [(slot, theirs.index(station)) for slot, station in enumerate(ours) if station in theirs]
        common = np.arange(other.network_errors[-1] + 1)
        return (
            np.concatenate([common, *(self.station_errors[slot] for slot, _ in slots)]),
            np.concatenate([common, *(other.station_errors[slot] for _, slot in slots)]),
        )

    def memories_s(self, settings: Settings) -> Array:
        """How long each state takes to fade to 1/e."""
        memories = np.full(self.size, settings.delays.error_memory_s)
        memories[: self.nodes] = settings.field.memory_s
        memories[self.mean_profile] = _MEAN_MEMORY_S
        memories[self.network_errors] = _PRESSURE_MEMORY_S
        memories[self.network_errors[3:]] = memories[self.station_errors[:, 1:]] = LASTING_S
        return memories
