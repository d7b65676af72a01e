"""The engine: one synchronous, deterministic step for each epoch."""

from collections.abc import Sequence

from tropostream.estimation.background import Background
from tropostream.estimation.epochs import Epoch
from tropostream.estimation.intake import Intake, sort_epoch
from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import WetDelays, producer_zhd_mm, wet_delays
from tropostream.estimation.stations.filter import StationFilters
from tropostream.estimation.stations.met import MetBook
from tropostream.estimation.stations.product import station_estimate
from tropostream.estimation.stations.surface import Surface
from tropostream.estimation.voxels.filter import VoxelFilter
from tropostream.estimation.voxels.grid_layout import lay_out_grid
from tropostream.estimation.voxels.product import FieldProduct
from tropostream.model.estimates import EpochResult, Snapshot
from tropostream.model.settings import Settings
from tropostream.model.stations import Station


class Engine:
    """Turns epochs into estimates. With no clock, socket or file, the same epochs give the same numbers."""

    def __init__(self, settings: Settings, stations: Sequence[Station]) -> None:
        self._settings = settings
        self._network = network = Network(stations)
        self._met = MetBook(network, max(settings.met.max_age_s, settings.epochs.interval_s))
        self._stations = StationFilters(network)
        self.grid = lay_out_grid(settings.grid, network) if settings.grid.enabled else None
        self._voxels = self.grid and VoxelFilter(self.grid, network, settings)
        self._product = self.grid and FieldProduct(self.grid, network)
        self._time_s: float | None = None
        self._said: set[str] = set()

    def step(self, epoch: Epoch) -> EpochResult:
        """Assimilate one epoch. Each must be later than the one before."""
        time_s = epoch.time.timestamp()
        if self._time_s is not None and time_s <= self._time_s:
            raise ValueError(f"epoch {epoch.time} is not later than the one before")
        self._time_s = time_s
        intake = sort_epoch(epoch, self._network)
        background = Background(epoch.time)

        self._met.record(intake.met)
        readings = self._met.at(time_s)
        surface = Surface(self._network, readings, background, self._settings.met.neighbour_radius_km)
        delays = self._wet_delays(intake, surface)

        estimates = tuple(
            station_estimate(
                epoch.time,
                self._network.ids[station.number],
                station,
                self._stations.update(station),
                surface.mean_temperature(station.number),
                readings,
            )
            for station in delays
        )
        health = {"stations": float(len(estimates))}

        field = None
        if self._voxels and self._product:
            self._voxels.predict(background)
            health |= self._voxels.update(self._voxels.observe(delays, readings))
            tm_k = {
                station.number: estimate.tm_k for station, estimate in zip(delays, estimates, strict=True)
            }
            field = self._product.publish(self._voxels, tm_k or {0: surface.mean_temperature(0).tm_k})

        return EpochResult(epoch.time, estimates, field, health, self._notices(intake))

    def snapshot(self) -> Snapshot:
        """The engine's memory. The arrays are the live ones: store them before the next step."""
        voxels = self._voxels.save() if self._voxels else Snapshot()
        values = {
            "time_s": self._time_s,
            "met": self._met.save(),
            "stations": self._stations.save(),
            "voxels": voxels.values,
        }
        return Snapshot(values, voxels.arrays)

    def restore(self, snapshot: Snapshot) -> None:
        """Carry on from a snapshot."""
        self._time_s = snapshot.values["time_s"]
        self._met.load(snapshot.values["met"])
        self._stations.load(snapshot.values["stations"])
        if self._voxels and snapshot.values["voxels"]:
            self._voxels.load(Snapshot(snapshot.values["voxels"], snapshot.arrays))

    def _wet_delays(self, intake: Intake, surface: Surface) -> list[WetDelays]:
        found = (
            wet_delays(
                number,
                self._network.stations[number],
                payloads,
                surface.hydrostatic(number, producer_zhd_mm(payloads)),
                self._settings.delays,
            )
            for number, payloads in intake.delays.items()
        )
        return [delays for delays in found if delays]

    def _notices(self, intake: Intake) -> tuple[str, ...]:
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
        return new
