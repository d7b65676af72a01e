"""The engine: one synchronous, deterministic step for each epoch."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tropostream.estimation.alerts.stage import AlertStage
from tropostream.estimation.background.climatology import Background, Climatology
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.epochs.intake import Intake, sort_epoch
from tropostream.estimation.network import Network
from tropostream.estimation.nowcast.maps import with_forecast
from tropostream.estimation.nowcast.stage import Nowcast, NowcastStage
from tropostream.estimation.scoring import Scorer
from tropostream.estimation.stations.stage import StationResults, StationStage
from tropostream.estimation.voxels.grid_layout import lay_out_grid, still_serves
from tropostream.estimation.voxels.handover import grid_of
from tropostream.estimation.voxels.runner import LocalRunner, Runner
from tropostream.estimation.voxels.stage import FieldStage
from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult, Snapshot
from tropostream.records.messages import Message
from tropostream.records.payloads import Profile
from tropostream.records.stations import Station
from tropostream.settings import Settings


class Engine:
    """Turns epochs into estimates. With no clock, socket or file, the same epochs give the same numbers."""

    def __init__(
        self, settings: Settings, stations: Sequence[Station], *, _runner: Runner | None = None
    ) -> None:
        self._network = network = Network(stations)
        self._stations = StationStage(network, settings)
        self.grid = lay_out_grid(settings.grid, network) if settings.grid.enabled else None
        self._lay_field = partial(
            FieldStage, network=network, settings=settings, runner=_runner or LocalRunner()
        )
        self._field = self.grid and self._lay_field(self.grid)
        self._grid_settings = settings.grid.model_dump(mode="json")
        self._scorer = Scorer(settings)
        self._nowcast = (
            NowcastStage(network, settings.epochs.interval_s) if settings.nowcast.enabled else None
        )
        self._alerts = AlertStage(network, settings)
        self._centres = settings.input.centres
        self._time_s: float | None = None
        self._said: set[str] = set()
        self._background_notice: str | None = None

    def step(self, epoch: Epoch) -> EpochResult:
        """Assimilate one epoch. Each must be later than the one before."""
        time_s = epoch.time.timestamp()
        if self._time_s is not None and time_s <= self._time_s:
            raise ValueError(f"epoch {epoch.time} is not later than the one before")
        self._time_s = time_s
        intake = sort_epoch(epoch, self._network, self._centres)
        background = epoch.background or Climatology(epoch.time)
        stations = self._stations.step(epoch.time, intake, background, epoch.vmf1)
        result = EpochResult(epoch.time, stations.estimates, None, stations.health, skies=stations.skies)
        if self._field:
            assimilated = [each for each in intake.profiles if not self._scorer.is_score_only(*each)]
            made = self._field.step(epoch.time, stations, assimilated, background)
            scores = self._scorer.step(epoch.time, made.before_soundings, intake.profiles)
            health = result.health | made.health
            result = replace(result, field=made.field, health=health, scores=scores, offsets=made.offsets)
        nowcast = self._nowcast.step(time_s, self._trusted_pwv_mm(stations)) if self._nowcast else Nowcast()
        return replace(
            result,
            field=result.field and with_forecast(result.field, nowcast, self._network),
            forecasts=nowcast.forecasts,
            forecast_scores=nowcast.scores,
            soundings=tuple(self._as_taken(*each) for each in intake.profiles),
            alerts=self._alerts.step(time_s, stations, nowcast, result.health, epoch.revision_sigma_mm),
            notices=self._notices(intake, background) + stations.notices,
        )

    def firing_alerts(self) -> tuple[Alert, ...]:
        """A firing record, at the last epoch's time, of each alert that is firing now."""
        return () if self._time_s is None else self._alerts.firing(self._time_s)

    def snapshot(self) -> Snapshot:
        """The engine's memory. The arrays are the live ones: store them before the next step."""
        field = self._field.save() if self._field else Snapshot()
        values = {
            "time_s": self._time_s,
            "places": self._network.places(),
            "stations": self._stations.save(),
            "grid_settings": self._grid_settings,
            "field": field.values,
            "alerts": self._alerts.save(),
            "soundings": self._scorer.save(),
            "nowcast": self._nowcast and self._nowcast.save(),
        }
        return Snapshot(values, field.arrays)

    def restore(self, snapshot: Snapshot) -> None:
        """Carry on from a snapshot, even of other settings and stations. Moved stations start afresh."""
        values = snapshot.values
        moved = self._network.moved_since(values["places"])
        self._time_s = values["time_s"]
        self._stations.load(values["stations"], moved)
        self._alerts.load(values["alerts"], moved)
        self._scorer.load(values.get("soundings", {}))
        if self._nowcast and values.get("nowcast"):
            self._nowcast.load(values["nowcast"], moved)
        if self.grid and self._field and values["field"]:
            # A grid that follows the stations would shift with each new one, and lose its covariance.
            old = grid_of(values["field"]["grid"])
            if values["grid_settings"] == self._grid_settings and still_serves(old, self.grid, self._network):
                self.grid, self._field = old, self._lay_field(old)
            self._field.load(Snapshot(values["field"], snapshot.arrays), moved)

    def _as_taken(self, site: str, profile: Profile) -> Message:
        is_score_only = self._scorer.is_score_only(site, profile)
        return Message(site, profile.model_copy(update={"score_only": is_score_only or None}))

    def _trusted_pwv_mm(self, stations: StationResults) -> dict[str, float]:
        trusted = {self._network.ids[delays.number] for delays in stations.trusted}
        return {each.station: each.pwv_mm for each in stations.estimates if each.station in trusted}

    def _notices(self, intake: Intake, background: Background) -> tuple[str, ...]:
        notices = [
            f"station {station!r} is not in the station list, so it is ignored" for station in intake.unlisted
        ]
        new = tuple(notice for notice in dict.fromkeys(notices) if notice not in self._said)
        self._said.update(new)
        # The background's notice is given again whenever it changes, so a second stale spell is heard of.
        if background.notice and background.notice != self._background_notice:
            new += (background.notice,)
        self._background_notice = background.notice
        return new
