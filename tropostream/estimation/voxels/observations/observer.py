"""An epoch's observations as blocks for one voxel filter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tropostream.estimation.background.climatology import Skill
from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import WetDelays
from tropostream.estimation.stations.models import Models
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Block, Gaussian, whiten
from tropostream.estimation.voxels.observations.delay_blocks import Air, DelayBlocks, repetition
from tropostream.estimation.voxels.observations.groups import grouped
from tropostream.estimation.voxels.observations.point_blocks import Humidity, surface_blocks
from tropostream.estimation.voxels.observations.reduction import Reduced, reduce
from tropostream.estimation.voxels.observations.sounding_blocks import layer_means
from tropostream.physics.arrays import Array
from tropostream.records.payloads import Profile
from tropostream.settings import Settings

_SOUNDING_MEMORY_S = 1800.0
_FORGOTTEN_S = 30 * 86_400.0


@dataclass(frozen=True, slots=True)
class Observations:
    """What one filter gets in one epoch. `background` is the wet refractivity at its nodes."""

    time_s: float
    background: Array
    skill: Skill
    delays: Sequence[WetDelays]
    humidity: Sequence[Humidity]
    profiles: Sequence[tuple[str, Profile]]


class Observer:
    """Remembers when each source was last assimilated, as errors that last count less when repeated."""

    def __init__(self, grid: Grid, network: Network, numbers: Sequence[int], settings: Settings) -> None:
        self._grid, self._network, self._settings = grid, network, settings
        models = Models.chosen(settings.models)
        self._constants = models.constants
        self.groups = grouped(grid, network, numbers, exact=settings.field.exact)
        self._delays = DelayBlocks(grid, network, self.groups, settings.delays, models)
        self.layout, self.deviations = self._delays.layout, self._delays.deviations
        self.assimilated_s: dict[str, float] = {}

    def rows(self, seen: Observations, state: Gaussian, forecast: Array, column_mm: float) -> Reduced:
        """`forecast` is the field that `state` stands for, and `column_mm` its usual wet delay."""
        ids, background = self._network.ids, seen.background.ravel()
        gaps_s = [self._gap_s(f"delay/{ids[delays.number]}", delays.time_s) for delays in seen.delays]
        built = self._delays.build(seen.delays, gaps_s, Air(background, forecast.ravel(), column_mm))
        blocks = [self._with_mean(block, background) for block, _ in built]
        is_exact = self._settings.field.exact
        rows = Reduced(blocks) if is_exact else reduce(blocks, [gap_s for _, gap_s in built], state)
        timed = [(h, self._gap_s(f"humidity/{ids[h.number]}", h.time_s)) for h in seen.humidity]
        surface = surface_blocks(self._grid, self._network, [pair for pair in timed if pair[1]], background)
        rows.strong.extend(self._with_mean(block, background) for block in surface)
        soundings = (self._sounding(site, profile, seen, state) for site, profile in seen.profiles)
        rows.strong.extend(filter(None, soundings))
        self.assimilated_s = {
            key: s for key, s in self.assimilated_s.items() if seen.time_s - s < _FORGOTTEN_S
        }
        return rows

    def _with_mean(self, block: Block, background: Array, weather_kept: float = 1.0) -> Block:
        """What observes the nodes observes the mean profile too."""
        layout = self.layout
        count = np.count_nonzero(block.states < layout.nodes)
        nodes, at_nodes = block.states[:count], block.operator[:, :count]
        by_level = np.zeros((count, layout.levels))
        by_level[np.arange(count), nodes * layout.levels // layout.nodes] = background[nodes]
        return Block(
            np.concatenate([nodes, layout.mean_profile, block.states[count:]]),
            np.concatenate([weather_kept * at_nodes, at_nodes @ by_level, block.operator[:, count:]], axis=1),
            block.value,
        )

    def _sounding(self, site: str, profile: Profile, seen: Observations, state: Gaussian) -> Block | None:
        """A late sounding saw earlier weather: a share of today's, and the rest counts as its error."""
        time_s, background = profile.time.timestamp(), seen.background.ravel()
        nodes, operator, values, sigmas = layer_means(self._grid, profile, self._constants)
        gap_s = abs(self._gap_s(f"profile/{site}", time_s))
        if not (values.size and gap_s):
            return None
        kept = math.exp(-abs(seen.time_s - time_s) / self._settings.field.memory_s)
        since = (1 - kept**2) * operator @ state.unobserved.among(nodes) @ operator.T
        noise = np.diag(sigmas**2) * repetition(gap_s, _SOUNDING_MEMORY_S) + since
        block = whiten(nodes, operator, values - operator @ background[nodes], noise)
        return self._with_mean(block, background, kept)

    def _gap_s(self, source: str, time_s: float) -> float:
        """The time since a source's last observation was assimilated. This one now is."""
        gap_s = time_s - self.assimilated_s.get(source, -math.inf)
        self.assimilated_s[source] = float(time_s)
        return gap_s
