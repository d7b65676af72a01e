"""The voxel filter: the field of wet refractivity, as a departure from its background."""

import math
from collections.abc import Sequence

import numpy as np

from tropostream.estimation.background import Background
from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import WetDelays
from tropostream.estimation.stations.met import Readings
from tropostream.estimation.voxels.delay_blocks import DelayBlocks
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Block, Gaussian
from tropostream.estimation.voxels.point_blocks import surface_block
from tropostream.estimation.voxels.prior import Prior
from tropostream.model.estimates import Snapshot
from tropostream.model.settings import Settings
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.refractivity import wet_refractivity


class VoxelFilter:
    """Call `predict`, then `update` with the blocks that `observe` makes."""

    def __init__(self, grid: Grid, network: Network, settings: Settings) -> None:
        self.grid, self._network, self._settings = grid, network, settings
        self._delays = DelayBlocks(grid, network)
        self.layout = self._delays.layout
        self.prior = Prior(grid, settings.field)
        self.state = Gaussian(self.layout.size)
        self.background = np.zeros(grid.size)
        self._memories_s = self.layout.memories_s(settings)
        self._time_s: float | None = None
        self._column_mm = 0.0
        self._assimilated_s: dict[str, float] = {}

    def predict(self, time_s: float, background: Background) -> None:
        """Relax towards the background: x = a x, P = a² P + (1 − a²) B. A gap of any length is safe."""
        air = background.air(*self.grid.mesh())
        volume = wet_refractivity(air.vapour_hpa, air.temperature_k)
        self.background = volume.ravel()
        self._column_mm = float(np.trapezoid(volume.mean(axis=(1, 2)), self.grid.height.nodes / 1000))

        kept = np.exp(-(math.inf if self._time_s is None else time_s - self._time_s) / self._memories_s)
        self.state.decay(kept)
        self.prior.add_to(self.state.covariance, (1 - kept[0] ** 2) * self.prior.vertical(self._column_mm))
        errors = np.arange(self.layout.nodes, self.layout.size)
        self.state.covariance[errors, errors] += 1 - kept[errors] ** 2
        self._time_s = time_s

    def observe(self, delays: Sequence[WetDelays], readings: Readings) -> list[Block]:
        """This epoch's observations from the stations that the grid reaches."""
        inside = [station for station in delays if station.number in self._delays.slots]
        gaps_s = [self._gap_s("delay", station.number, station.time_s) for station in inside]
        blocks = self._delays.build(inside, gaps_s, self.background, self._column_mm)
        for number in self._delays.slots if self._settings.field.surface_humidity else ():
            temperature_c, humidity_pct = readings.temperature_c[number], readings.humidity_pct[number]
            if math.isnan(temperature_c + humidity_pct):
                continue
            if gap_s := self._gap_s("humidity", number, readings.humidity_time_s[number]):
                station = self._network.stations[number]
                blocks.append(
                    surface_block(self.grid, station, temperature_c, humidity_pct, gap_s, self.background)
                )
        return blocks

    def update(self, blocks: Sequence[Block]) -> dict[str, float]:
        """Assimilate, and return the filter's health."""
        innovations = self.state.update(blocks)
        health = {"state_size": float(self.layout.size), "observations": float(innovations.size)}
        if innovations.size:
            health["innovation_rms"] = float(np.sqrt(np.mean(innovations**2)))
        return health

    def columns(self) -> tuple[Array, Array]:
        """The field over (height, latitude, longitude), and each column's covariance between its levels."""
        nodes = np.arange(self.grid.size).reshape(self.grid.shape)
        field = (self.background + self.state.mean[: self.grid.size])[nodes]
        return field, self.state.covariance[nodes[:, None], nodes[None, :]]

    def save(self) -> Snapshot:
        values = {
            "time_s": self._time_s,
            "assimilated_s": dict(self._assimilated_s),
            "stations": [self._network.ids[number] for number in self._delays.slots],
            "edges": [axis.edges.tolist() for axis in self.grid.axes],
            "linear": self.grid.height.linear,
        }
        return Snapshot(values, {"mean": self.state.mean, "covariance": self.state.covariance})

    def load(self, saved: Snapshot) -> None:
        self._time_s = saved.values["time_s"]
        self._assimilated_s = dict(saved.values["assimilated_s"])
        self.state.mean[:] = as_array(saved.arrays["mean"])
        self.state.covariance[:] = as_array(saved.arrays["covariance"])

    def _gap_s(self, kind: str, number: int, time_s: float) -> float:
        """The time since a station's last observation of a kind was assimilated. This one now is."""
        key = f"{kind}/{self._network.ids[number]}"
        gap_s = time_s - self._assimilated_s.get(key, -math.inf)
        self._assimilated_s[key] = float(time_s)
        return gap_s
