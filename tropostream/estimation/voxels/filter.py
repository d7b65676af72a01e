"""The voxel filter: the field of wet refractivity, as a departure from its background."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropostream.estimation.background import Background, Skill
from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import WetDelays
from tropostream.estimation.stations.met import Readings
from tropostream.estimation.voxels.delay_blocks import DelayBlocks, repetition
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Block, Gaussian, whiten
from tropostream.estimation.voxels.point_blocks import surface_block
from tropostream.estimation.voxels.prior import Prior
from tropostream.estimation.voxels.sounding_blocks import layer_means
from tropostream.model.estimates import Snapshot
from tropostream.model.payloads import Profile
from tropostream.model.settings import Settings
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.refractivity import wet_refractivity

_MOISTURE_MEMORY_S = 86_400.0
_MOISTURE_LIMITS = 0.2, 5.0
_SOUNDING_MEMORY_S = 1800.0


class Columns(NamedTuple):
    """The field over (height, latitude, longitude), and each column's covariance between its levels."""

    field: Array
    covariance: Array
    prior_covariance: Array


class VoxelFilter:
    """Call `predict`, then `update` with the blocks that `observe` makes."""

    def __init__(self, grid: Grid, network: Network, settings: Settings) -> None:
        self.grid, self._network, self._settings = grid, network, settings
        self._delays = DelayBlocks(grid, network, settings.delays.bias_sigma_mm)
        self.layout = self._delays.layout
        self.prior = Prior(grid, settings.field)
        self.state = Gaussian(self.layout.size)
        self.background = np.zeros(grid.shape)
        self._memories_s = self.layout.memories_s(settings)
        self._time_s = -math.inf
        self._weather_left: float | None = None
        self._moisture = 1.0
        self._column_mm = 0.0
        self._unobserved = np.zeros((2, grid.shape[0], grid.shape[0]))
        self._assimilated_s: dict[str, float] = {}

    def predict(self, time_s: float, background: Background) -> None:
        """Relax towards the background: x = a x, P = a² P + (1 − a²) B. A gap of any length is safe."""
        gap_s, self._time_s = time_s - self._time_s, time_s
        self._follow_moisture(gap_s)
        last_field, was_left = self.field(), self._weather_left
        air = background.air(*self.grid.mesh())
        self.background = wet_refractivity(air.vapour_hpa, air.temperature_k)
        self._weather_left = background.skill.weather_left
        if was_left is None or was_left == self._weather_left:
            self._relax(gap_s, background.skill)
            return
        # Departures from one kind of background say nothing of another, so the filter starts afresh.
        # A poorer background takes over the last field, and a better one is a better start by itself.
        self._moisture = 1.0
        self._relax(math.inf, background.skill)
        if self._weather_left > was_left:
            kept = math.exp(-gap_s / self._settings.field.memory_s)
            self.state.mean[: self.grid.size] = kept * (last_field - self.background).ravel()

    def _relax(self, gap_s: float, skill: Skill) -> None:
        profile = self._moisture * self.background.mean(axis=(1, 2))
        self._column_mm = float(np.trapezoid(profile, self.grid.height.nodes / 1000))

        kept = np.exp(-gap_s / self._memories_s)
        fresh = 1 - kept**2
        levels, errors = self.layout.mean_profile, self.layout.errors
        weather = fresh[0] * self.prior.vertical(profile, skill)
        mean = fresh[levels[0]] * self.prior.mean_profile(skill)
        self.state.decay(kept)
        self.prior.add_to(self.state.covariance, weather)
        self.state.covariance[np.ix_(levels, levels)] += mean
        self.state.covariance[errors, errors] += fresh[errors]
        self._unobserved *= kept[[0, levels[0]], None, None] ** 2
        self._unobserved += [weather.sum(axis=0), mean]

    def observe(
        self, delays: Sequence[WetDelays], readings: Readings, profiles: Sequence[tuple[str, Profile]]
    ) -> list[Block]:
        """This epoch's observations from the places that the grid reaches."""
        background = self.background.ravel()
        inside = [station for station in delays if station.number in self._delays.slots]
        gaps_s = [self._gap_s(f"delay/{self._network.ids[s.number]}", s.time_s) for s in inside]
        blocks = self._delays.build(inside, gaps_s, background, self._column_mm)
        for number in self._delays.slots if self._settings.field.surface_humidity else ():
            temperature_c, humidity_pct = readings.temperature_c[number], readings.humidity_pct[number]
            if math.isnan(temperature_c + humidity_pct):
                continue
            station = self._network.stations[number]
            if gap_s := self._gap_s(f"humidity/{station.id}", readings.humidity_time_s[number]):
                blocks.append(
                    surface_block(self.grid, station, temperature_c, humidity_pct, gap_s, background)
                )
        blocks = [self._with_mean(block) for block in blocks]
        return blocks + [block for site, profile in profiles if (block := self._sounding(site, profile))]

    def update(self, blocks: Sequence[Block]) -> dict[str, float]:
        """Assimilate, and return the filter's health."""
        innovations = self.state.update(blocks)
        health = {"state_size": float(self.layout.size), "observations": float(innovations.size)}
        if innovations.size:
            health["innovation_rms"] = float(np.sqrt(np.mean(innovations**2)))
        return health

    def field(self) -> Array:
        """The estimate over (height, latitude, longitude)."""
        mean = self.state.mean
        scale = 1 + mean[self.layout.mean_profile, None, None]
        return as_array(self.background * scale + mean[: self.grid.size].reshape(self.grid.shape))

    def columns(self) -> Columns:
        covariance, levels = self.state.covariance, self.layout.mean_profile[:, None, None]
        nodes = np.arange(self.grid.size).reshape(self.grid.shape)
        both = self.background[:, None] * self.background
        cross = covariance[nodes[:, None], levels] * self.background
        posterior = covariance[nodes[:, None], nodes] + cross + cross.swapaxes(0, 1)
        posterior += covariance[levels[:, None], levels] * both
        weather, mean = self._unobserved[..., None, None]
        return Columns(self.field(), posterior, weather + mean * both)

    def save(self) -> Snapshot:
        values = {
            "time_s": self._time_s,
            "moisture": self._moisture,
            "weather_left": self._weather_left,
            "assimilated_s": dict(self._assimilated_s),
            "stations": [self._network.ids[number] for number in self._delays.slots],
            "edges": [axis.edges.tolist() for axis in self.grid.axes],
            "linear": self.grid.height.linear,
        }
        arrays = {"mean": self.state.mean, "covariance": self.state.covariance}
        return Snapshot(values, arrays | {"background": self.background, "unobserved": self._unobserved})

    def load(self, saved: Snapshot) -> None:
        self._time_s, self._moisture = saved.values["time_s"], saved.values["moisture"]
        self._weather_left = saved.values["weather_left"]
        self._assimilated_s = dict(saved.values["assimilated_s"])
        self.background = np.array(saved.arrays["background"])
        self._unobserved = np.array(saved.arrays["unobserved"])
        self.state.mean[:] = as_array(saved.arrays["mean"])
        self.state.covariance[:] = as_array(saved.arrays["covariance"])

    def _follow_moisture(self, gap_s: float) -> None:
        """Track how much moister than the background the air has lately been."""
        if self._settings.field.follow_moisture and math.isfinite(gap_s):
            heights_m = self.grid.height.nodes
            now, expected = (
                np.trapezoid(v.mean(axis=(1, 2)), heights_m) for v in (self.field(), self.background)
            )
            ratio = float(np.clip(now / expected, *_MOISTURE_LIMITS))
            self._moisture += -math.expm1(-gap_s / _MOISTURE_MEMORY_S) * (ratio - self._moisture)

    def _with_mean(self, block: Block, weather_kept: float = 1.0) -> Block:
        """What observes the nodes observes the mean profile too."""
        is_node = block.states < self.grid.size
        nodes = block.states[is_node]
        by_level = np.zeros((len(nodes), self.layout.levels))
        by_level[np.arange(len(nodes)), nodes // self.background[0].size] = self.background.flat[nodes]
        operator = np.hstack([weather_kept * block.operator, block.operator[:, is_node] @ by_level])
        return Block(np.concatenate([block.states, self.layout.mean_profile]), operator, block.value)

    def _sounding(self, site: str, profile: Profile) -> Block | None:
        """A late sounding saw earlier weather: a share of today's, and the rest counts as its error."""
        time_s = profile.time.timestamp()
        if not self.grid.reaches(profile.latitude, profile.longitude):
            return None
        nodes, operator, values, sigmas = layer_means(self.grid, profile)
        gap_s = abs(self._gap_s(f"profile/{site}", time_s))
        if not (values.size and gap_s):
            return None
        kept = math.exp(-abs(self._time_s - time_s) / self._settings.field.memory_s)
        level = nodes // self.background[0].size
        since = (1 - kept**2) * operator @ self._unobserved[0][np.ix_(level, level)] @ operator.T
        noise = np.diag(sigmas**2) * repetition(gap_s, _SOUNDING_MEMORY_S) + since
        departures = values - operator @ self.background.flat[nodes]
        return self._with_mean(whiten(nodes, operator, departures, noise), kept)

    def _gap_s(self, source: str, time_s: float) -> float:
        """The time since a source's last observation was assimilated. This one now is."""
        gap_s = time_s - self._assimilated_s.get(source, -math.inf)
        self._assimilated_s[source] = float(time_s)
        return gap_s
