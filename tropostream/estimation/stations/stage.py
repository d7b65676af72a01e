"""The stations' part of a step."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from tropostream.estimation.background import Background
from tropostream.estimation.intake import Intake
from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import WetDelays, producer_zhd_mm, wet_delays
from tropostream.estimation.stations.filter import StationFilters
from tropostream.estimation.stations.met import MetBook, Readings
from tropostream.estimation.stations.product import station_estimate
from tropostream.estimation.stations.surface import Surface
from tropostream.model.estimates import StationEstimate
from tropostream.model.settings import Settings


@dataclass(frozen=True, slots=True)
class StationResults:
    """`trusted` and `readings` are what the field may use."""

    estimates: tuple[StationEstimate, ...]
    trusted: tuple[WetDelays, ...]
    readings: Readings
    health: dict[str, float]


class StationStage:
    """Met readings, the hydrostatic delay and the station filters."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network, self._settings = network, settings
        self._met = MetBook(network, max(settings.met.max_age_s, settings.epochs.interval_s))
        self._filters = StationFilters(network)

    def step(self, time: datetime, intake: Intake, background: Background) -> StationResults:
        self._met.record(intake.met)
        readings = self._met.at(time.timestamp())
        surface = Surface(self._network, readings, background, self._settings.met.neighbour_radius_km)
        delays = self._wet_delays(intake, surface)
        estimates = tuple(
            station_estimate(
                time,
                self._network.ids[station.number],
                station,
                self._filters.update(station),
                surface.mean_temperature(station.number),
                readings,
            )
            for station in delays
        )
        return StationResults(estimates, delays, readings, {"stations": float(len(estimates))})

    def save(self) -> dict[str, Any]:
        """JSON values by station id, so that they outlive a change to the station list."""
        return {"met": self._met.save(), "filters": self._filters.save()}

    def load(self, saved: dict[str, Any]) -> None:
        self._met.load(saved["met"])
        self._filters.load(saved["filters"])

    def _wet_delays(self, intake: Intake, surface: Surface) -> tuple[WetDelays, ...]:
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
        return tuple(delays for delays in found if delays)
