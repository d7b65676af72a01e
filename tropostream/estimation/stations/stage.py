"""The stations' part of a step."""

import math
from collections.abc import Container
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from tropostream.estimation.background.climatology import Background
from tropostream.estimation.background.expected import Expected
from tropostream.estimation.epochs.intake import Intake
from tropostream.estimation.network import Network, without
from tropostream.estimation.screening.convergence import Convergence
from tropostream.estimation.screening.delays import DelayChecks, Screened
from tropostream.estimation.screening.peers import Neighbourhoods
from tropostream.estimation.screening.sensors import SensorChecks
from tropostream.estimation.screening.slants import fit_skies
from tropostream.estimation.screening.sums import doubt_of
from tropostream.estimation.stations.delays import WetDelays
from tropostream.estimation.stations.filter import StationFilters, ZenithState
from tropostream.estimation.stations.met import MetBook, Readings
from tropostream.estimation.stations.models import Models, Vmf1Coefficients
from tropostream.estimation.stations.product import station_estimate
from tropostream.estimation.stations.sky import SkyMaps
from tropostream.estimation.stations.surface import Surface
from tropostream.estimation.stations.wet import producer_zhd_mm, wet_delays
from tropostream.physics.arrays import Array, as_array
from tropostream.records.estimates import StationEstimate
from tropostream.records.quality import UNTRUSTED, Fault
from tropostream.records.sky import Sky
from tropostream.records.stations import height_doubt, height_doubts
from tropostream.records.text import printable
from tropostream.settings import Settings


@dataclass(frozen=True, slots=True)
class StationResults:
    """`trusted` and `readings` are what the field may use."""

    estimates: tuple[StationEstimate, ...]
    trusted: tuple[WetDelays, ...]
    readings: Readings
    health: dict[str, float]
    skies: tuple[Sky, ...] = ()
    notices: tuple[str, ...] = ()


class StationStage:
    """Met readings, the hydrostatic delay, screening and the station filters."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network, self._settings = network, settings
        self._met = MetBook(network, max(settings.met.max_age_s, settings.epochs.interval_s))
        neighbourhoods = Neighbourhoods(network)
        self._sensors = SensorChecks(network, neighbourhoods)
        self._checks = DelayChecks(network, neighbourhoods, settings.screening.tolerance)
        screening = settings.screening
        self._convergence = Convergence(network, screening.tolerance if screening.enabled else np.inf)
        self._filters = StationFilters(network)
        self._skies = SkyMaps(network)
        self._models = Models.chosen(settings.models)
        self._cautions = self._models.cautions(network, settings.delays.min_elevation_deg)
        self._cautions += tuple(height_doubts(network.stations))
        self._doubted = set[int]()
        self._standing: tuple[str, ...] = ()

    def step(
        self, time: datetime, intake: Intake, background: Background, vmf1: Vmf1Coefficients | None = None
    ) -> StationResults:
        self._met.record(intake.met)
        time_s, expected = time.timestamp(), Expected(self._network, background)
        producers_mm = np.full(len(self._network), np.nan)
        for number, payloads in intake.delays.items():
            producers_mm[number] = producer_zhd_mm(payloads) or np.nan
        readings, sensor_faults = self._readings(time_s, expected, producers_mm)
        disputes_hpa = self._sensors.disputes_hpa()
        surface = Surface(
            self._network, readings, expected, self._settings.met.neighbour_radius_km, self._models
        )
        delays = wet_delays(
            self._network,
            intake.delays,
            surface,
            self._settings.delays,
            self._models,
            self._weather(surface, vmf1 or {}),
            self._convergence.judge,
        )
        screened, skies = self._screen(time_s, delays)
        doubts = {
            station.delays.number: doubt
            for station in screened
            if (doubt := self._doubt(station.delays, intake, producers_mm, disputes_hpa))
        }
        estimates = tuple(
            station_estimate(
                time,
                self._network.ids[station.delays.number],
                station.delays,
                self._update(station),
                surface.mean_temperature(station.delays.number),
                readings,
                self._models.constants,
                [
                    *station.faults,
                    *([Fault.VALUES_DISAGREE] if station.delays.number in doubts else []),
                    *sensor_faults.get(station.delays.number, ()),
                ],
            )
            for station in screened
        )
        trusted = tuple(
            self._skies.without_pattern(station.delays)
            for station in screened
            if UNTRUSTED.isdisjoint(station.faults)
        )
        held = int(np.count_nonzero(self._checks.quarantine.held))
        counts = {
            "stations": len(estimates),
            "quarantined_stations": held if self._settings.screening.enabled else 0,
            "untrusted_stations": len(estimates) - len(trusted),
            "rejected_slants": sum(station.rejected_slants for station in screened),
            "rejected_gradients": sum(Fault.BAD_GRADIENT in station.faults for station in screened),
            "faulty_sensors": sum(map(len, sensor_faults.values())),
        }
        health = {name: float(count) for name, count in counts.items()}
        notices = self._notices(vmf1 or {}) + self._new_doubts(doubts)
        return StationResults(estimates, trusted, readings, health, skies, notices)

    def save(self) -> dict[str, Any]:
        """JSON values by station id, so that they outlive a change to the station list."""
        return {
            "met": self._met.save(),
            "sensors": self._sensors.save(),
            "quarantine": self._checks.quarantine.memory.save(),
            "convergence": self._convergence.memory.save(),
            "filters": self._filters.save(),
            "skies": self._skies.save(),
        }

    def load(self, saved: dict[str, Any], moved: Container[str]) -> None:
        saved = {part: without(values, moved) for part, values in saved.items()}
        self._met.load(saved["met"])
        self._sensors.load(saved["sensors"])
        self._checks.quarantine.memory.load(saved["quarantine"])
        self._convergence.memory.load(saved.get("convergence", {}))
        self._filters.load(saved["filters"])
        self._skies.load(saved["skies"])

    def _readings(
        self, time_s: float, expected: Expected, producers_mm: Array
    ) -> tuple[Readings, dict[int, list[Fault]]]:
        raw = self._met.at(time_s)
        if not self._settings.screening.enabled:
            return raw.accepted(time_s), {}
        faulty, faults = self._sensors.screen(raw, expected, producers_mm)
        return raw.accepted(time_s, faulty), faults

    def _screen(self, time_s: float, delays: tuple[WetDelays, ...]) -> tuple[list[Screened], tuple[Sky, ...]]:
        if not delays:
            return [], ()
        fit = fit_skies(delays, self._settings.screening.tolerance)
        known = ~np.isnan(fit.residual_mm)
        skies: tuple[Sky, ...] = ()
        if np.count_nonzero(known):
            counts = [len(station.rows) for station in delays]
            known &= np.repeat([station.is_converged for station in delays], counts)
            numbers = np.repeat([station.number for station in delays], counts)[known]
            directions = fit.rows.azimuth_deg[known], fit.rows.elevation_deg[known]
            skies = self._skies.add(time_s, numbers, *directions, fit.residual_mm[known])
        if not self._settings.screening.enabled:
            return list(map(Screened, delays)), skies
        return self._checks.screen(time_s, delays, fit), skies

    def _doubt(
        self, delays: WetDelays, intake: Intake, producers_mm: Array, disputes_hpa: Array
    ) -> str | None:
        """Which values disagree, if that puts a station's PWV in doubt."""
        number, source = delays.number, delays.hydrostatic.source
        if stated := next(filter(None, map(doubt_of, intake.delays[number])), None):
            return stated
        if source is None and self._settings.screening.enabled and not math.isnan(disputes_hpa[number]):
            return (
                f"the barometer is {disputes_hpa[number]:+.1f} hPa from the pressure that "
                "the producer's hydrostatic delay stands for"
            )
        if source not in (None, "neighbours", "message") and not math.isnan(producers_mm[number]):
            return (
                f"the producer's hydrostatic delay is {producers_mm[number]:.0f} mm, "
                f"but at this height it is about {delays.hydrostatic.zhd_mm:.0f} mm"
            )
        station = self._network.stations[number]
        return height_doubt(station) if source is None and station.has_distant_sensor else None

    def _new_doubts(self, doubts: dict[int, str]) -> tuple[str, ...]:
        """Each station's first, since the figures differ in every epoch."""
        new = sorted(doubts.keys() - self._doubted)
        self._doubted.update(new)
        return tuple(
            printable(f"values disagree at {self._network.ids[number]}: {doubts[number]}") for number in new
        )

    def _update(self, station: Screened) -> ZenithState:
        if station.break_in_series:
            self._filters.forget(station.delays.number)
        state = self._filters.update(station.delays)
        if Fault.IMPLAUSIBLE_DELAY in station.faults or Fault.UNCONVERGED in station.faults:
            self._filters.forget(station.delays.number)
        return state

    def _weather(self, surface: Surface, vmf1: Vmf1Coefficients) -> dict[str, Array]:
        if self._models.mapping.needs_weather:
            return surface.air._asdict()
        if not vmf1:
            return {}
        ah, aw = as_array([vmf1.get(station, (np.nan, np.nan)) for station in self._network.ids]).T
        return {"ah": ah, "aw": aw}

    def _notices(self, vmf1: Vmf1Coefficients) -> tuple[str, ...]:
        """Each is given when it starts to hold, so a second gap in the grids is heard of."""
        before, self._standing = self._standing, self._cautions + self._models.gaps(self._network, vmf1)
        return tuple(notice for notice in self._standing if notice not in before)
