"""Where the tiles' filters live."""

from collections.abc import Callable, Sequence
from typing import Protocol

from tropostream.estimation.voxels.filter import Analysis, VoxelFilter
from tropostream.estimation.voxels.observations.observer import Observations
from tropostream.records.estimates import Snapshot

Recipe = Callable[[], VoxelFilter]
"""Makes a tile's filter, in whichever process calls it."""


class Runner(Protocol):
    """Holds a filter for each tile. Wherever they run, the results are the same."""

    def start(self, tile: int, recipe: Recipe, saved: Snapshot | None = None) -> None:
        """Make a tile's filter, or replace it."""

    def step(self, observations: Sequence[Observations]) -> list[Analysis]: ...

    def save(self, tile: int) -> Snapshot: ...


class LocalRunner:
    """In this process."""

    def __init__(self) -> None:
        self.filters: dict[int, VoxelFilter] = {}

    def start(self, tile: int, recipe: Recipe, saved: Snapshot | None = None) -> None:
        self.filters[tile] = recipe()
        if saved:
            self.filters[tile].load(saved)

    def step(self, observations: Sequence[Observations]) -> list[Analysis]:
        return [self.filters[tile].step(seen) for tile, seen in enumerate(observations)]

    def save(self, tile: int) -> Snapshot:
        return self.filters[tile].save()
