"""The engine: one synchronous, deterministic step for each epoch."""

from collections.abc import Sequence

from tropostream.estimation.alerts.stage import AlertStage
from tropostream.estimation.background import Background, Climatology
from tropostream.estimation.epochs import Epoch
from tropostream.estimation.intake import Intake, sort_epoch
from tropostream.estimation.network import Network
from tropostream.estimation.stations.stage import StationStage
from tropostream.estimation.voxels.filter import VoxelFilter
from tropostream.estimation.voxels.grid_layout import lay_out_grid
from tropostream.estimation.voxels.product import FieldProduct
from tropostream.model.estimates import EpochResult, Snapshot
from tropostream.model.settings import Settings
from tropostream.model.stations import Station


class Engine:
    """Turns epochs into estimates. With no clock, socket or file, the same epochs give the same numbers."""

    def __init__(self, settings: Settings, stations: Sequence[Station]) -> None:
        self._network = network = Network(stations)
        self._stations = StationStage(network, settings)
        self.grid = lay_out_grid(settings.grid, network) if settings.grid.enabled else None
        self._voxels = self.grid and VoxelFilter(self.grid, network, settings)
        self._product = self.grid and FieldProduct(self.grid, network)
        self._alerts = AlertStage(network, settings)
        self._time_s: float | None = None
        self._said: set[str] = set()
        self._background_notice: str | None = None

    def step(self, epoch: Epoch) -> EpochResult:
        """Assimilate one epoch. Each must be later than the one before."""
        time_s = epoch.time.timestamp()
        if self._time_s is not None and time_s <= self._time_s:
            raise ValueError(f"epoch {epoch.time} is not later than the one before")
        self._time_s = time_s
        intake = sort_epoch(epoch, self._network)
        background = epoch.background or Climatology(epoch.time)
        stations = self._stations.step(epoch.time, intake, background)
        health = stations.health

        field = None
        if self._voxels and self._product:
            self._voxels.predict(time_s, background)
            blocks = self._voxels.observe(stations.trusted, stations.readings, intake.profiles)
            health |= self._voxels.update(blocks)
            tm_k = {self._network.number[estimate.station]: estimate.tm_k for estimate in stations.estimates}
            field = self._product.publish(self._voxels, tm_k, background)

        alerts = self._alerts.step(time_s, stations, health)
        notices = self._notices(intake, background)
        return EpochResult(epoch.time, stations.estimates, field, health, notices, stations.skies, alerts)

    def snapshot(self) -> Snapshot:
        """The engine's memory. The arrays are the live ones: store them before the next step."""
        voxels = self._voxels.save() if self._voxels else Snapshot()
        values = {
            "time_s": self._time_s,
            "stations": self._stations.save(),
            "voxels": voxels.values,
            "alerts": self._alerts.save(),
        }
        return Snapshot(values, voxels.arrays)

    def restore(self, snapshot: Snapshot) -> None:
        """Carry on from a snapshot."""
        self._time_s = snapshot.values["time_s"]
        self._stations.load(snapshot.values["stations"])
        self._alerts.load(snapshot.values["alerts"])
        if self._voxels and snapshot.values["voxels"]:
            self._voxels.load(Snapshot(snapshot.values["voxels"], snapshot.arrays))

    def _notices(self, intake: Intake, background: Background) -> tuple[str, ...]:
        notices = [
            f"station {station!r} is not in the station list, so it is ignored" for station in intake.unlisted
        ]
        if lacking := [station.id for station in self._network.stations if station.height_msl_m is None]:
            notices.append(
                f"no sea-level height for {', '.join(lacking[:5])}{' and others' if lacking[5:] else ''}: "
                "the ellipsoidal height stands in, which can be 100 m off; "
                "add height_msl_m to the station list, or set `geoid`"
            )
        new = tuple(notice for notice in dict.fromkeys(notices) if notice not in self._said)
        self._said.update(new)
        # The background's notice is given again whenever it changes, so a second stale spell is heard of.
        if background.notice and background.notice != self._background_notice:
            new += (background.notice,)
        self._background_notice = background.notice
        return new
