"""The alerts' part of a step: from the rules' verdicts to alerts that fire and resolve."""

import copy
import hashlib
from collections.abc import Container, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from tropostream.estimation.alerts import change, front, health, level, rain
from tropostream.estimation.alerts.rule import Moment, Rule, Sample, Verdict
from tropostream.estimation.alerts.scope import covered
from tropostream.estimation.network import Network, without
from tropostream.estimation.nowcast.stage import Nowcast
from tropostream.estimation.stations.stage import StationResults
from tropostream.physics.timescales import utc
from tropostream.records.alerts import NETWORK, Alert, Severity
from tropostream.records.quality import SENSOR_FAULTS, faults
from tropostream.settings import Settings

KINDS: dict[str, type[Rule]] = {
    "above": level.Level,
    "below": level.Level,
    "anomaly": level.Anomaly,
    "rise": change.RiseOrFall,
    "fall": change.RiseOrFall,
    "front": front.Front,
    "rain_watch": rain.RainWatch,
    "silent": health.Silent,
    "sensor": health.Sensor,
    "inconsistent": health.Inconsistent,
}

_BLIND_S, _BLIND_EPOCHS = 6 * 3600, 3
"""An alert that has had no verdict for both of these is resolved."""


@dataclass(slots=True)
class _Open:
    """An alert that is firing, or that waits out its rule's `for_s`."""

    rule: str
    kind: str
    severity: Severity
    station: str
    since_s: float
    judged_s: float
    value: float
    is_firing: bool = False
    muted: Literal["silence", "front"] | None = None
    summary: str = "Still firing since before the restart"  # Older checkpoints have none.
    direction_deg: float | None = None
    speed_m_s: float | None = None


class AlertStage:
    """Raises `ConfigError` if a rule or a silence names a station that is not listed."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network, alerts = network, settings.alerts
        self._blind_s = max(_BLIND_S, _BLIND_EPOCHS * settings.epochs.interval_s)
        rules = {name: KINDS[r.kind](r, network) for name, r in alerts.rules.items() if r.enabled}
        # Fronts go first, so that they can speak for their stations.
        self._rules = dict(sorted(rules.items(), key=lambda item: item[1].follows_fronts))
        self._scopes = {
            name: covered(rule.stations, alerts, network, f"rules.{name}.stations")
            - covered(rule.except_stations, alerts, network, f"rules.{name}.except_stations")
            for name, rule in alerts.rules.items()
        }
        self._silences = [(s, covered(s.stations, alerts, network, "silences")) for s in alerts.silences]
        self._open: dict[str, _Open] = {}
        self._in_fronts: set[str] = set()

    def step(
        self,
        time_s: float,
        stations: StationResults,
        nowcast: Nowcast,
        figures: Mapping[str, float],
        revision_sigma_mm: float,
    ) -> tuple[Alert, ...]:
        """The alerts that fire or resolve in this epoch."""
        estimates = {estimate.station: estimate for estimate in stations.estimates}
        samples = {}
        for delays in stations.trusted:
            estimate = estimates[self._network.ids[delays.number]]
            is_faulty = not SENSOR_FAULTS.isdisjoint(faults(estimate.quality))
            samples[estimate.station] = Sample(
                estimate, delays.hydrostatic, 2 * is_faulty * estimate.pwv_sigma_mm, revision_sigma_mm
            )

        alerts: list[Alert] = []
        self._in_fronts.clear()
        whole = Moment(time_s, estimates, samples, figures, nowcast)
        for name, rule in self._rules.items():
            scope = self._scopes[name]
            for verdict in rule.judge(whole if estimates.keys() <= scope else whole.within(scope)):
                if verdict.station in scope or verdict.station == NETWORK:
                    alerts += self._apply(name, rule, verdict, time_s)
        return (*alerts, *self._abandoned(time_s))

    def firing(self, time_s: float) -> tuple[Alert, ...]:
        """A record of each alert that is firing, with its newest verdict."""
        return tuple(
            _record(key, alert, "firing", time_s) for key, alert in self._open.items() if alert.is_firing
        )

    def save(self) -> dict[str, Any]:
        return {
            "rules": {name: [rule.settings.kind, rule.memory] for name, rule in self._rules.items()},
            "open": {key: asdict(alert) for key, alert in self._open.items()},
        }

    def load(self, saved: dict[str, Any], moved: Container[str]) -> None:
        for name, (kind, memory) in saved["rules"].items():
            if name in self._rules and self._rules[name].settings.kind == kind:
                self._rules[name].memory = copy.deepcopy(
                    memory if kind == "front" else without(memory, moved)
                )
        self._open = {key: _Open(**alert) for key, alert in saved["open"].items()}

    def _apply(self, name: str, rule: Rule, verdict: Verdict, time_s: float) -> Iterator[Alert]:
        settings = rule.settings
        key = f"{name}/{settings.kind}/{verdict.station}/{verdict.event}"
        if verdict.members and not self._is_silenced(name, verdict.station, time_s):
            self._in_fronts.update(verdict.members)
        if key not in self._open:
            if not verdict.raised:
                return
            self._open[key] = _Open(
                name, settings.kind, settings.severity, verdict.station, time_s, time_s, 0
            )
        alert = self._open[key]
        alert.judged_s, alert.value, alert.summary = time_s, verdict.value, verdict.summary
        alert.direction_deg, alert.speed_m_s = verdict.direction_deg, verdict.speed_m_s
        if not alert.is_firing and not verdict.raised:
            del self._open[key]
        elif not alert.is_firing and time_s - alert.since_s >= settings.for_s:
            alert.is_firing = True
            if self._is_silenced(name, alert.station, time_s):
                alert.muted = "silence"
            elif rule.follows_fronts and alert.station in self._in_fronts:
                alert.muted = "front"
            yield _record(key, alert, "firing", time_s)
        elif alert.is_firing and verdict.cleared:
            yield _record(key, self._open.pop(key), "resolved", time_s)
        elif alert.muted == "silence" and not self._is_silenced(name, alert.station, time_s):
            alert.muted = None
            yield _record(key, alert, "firing", time_s)

    def _abandoned(self, time_s: float) -> Iterator[Alert]:
        """Resolve the alerts that no rule will judge again."""
        for key, alert in list(self._open.items()):
            rule = self._rules.get(alert.rule)
            if rule is None or rule.settings.kind != alert.kind:
                why = "The rule was removed"
            elif alert.station != NETWORK and alert.station not in self._scopes[alert.rule]:
                why = "The rule no longer covers the station"
            elif time_s - alert.judged_s > self._blind_s:
                why = "No usable data to judge it by"
            else:
                continue
            if self._open.pop(key).is_firing:
                alert.summary, alert.direction_deg, alert.speed_m_s = why, None, None
                yield _record(key, alert, "resolved", time_s)

    def _is_silenced(self, rule: str, station: str, time_s: float) -> bool:
        return any(
            (silence.start is None or silence.start.timestamp() <= time_s)
            and time_s < silence.end.timestamp()
            and (silence.rules is None or rule in silence.rules)
            and station in stations
            for silence, stations in self._silences
        )


def _record(key: str, alert: _Open, state: Literal["firing", "resolved"], time_s: float) -> Alert:
    return Alert(
        time=utc(time_s),
        station=alert.station,
        rule=alert.rule,
        state=state,
        value=round(float(alert.value), 3),
        id=hashlib.blake2b(f"{key}/{alert.since_s:.0f}".encode(), digest_size=8).hexdigest(),
        kind=alert.kind,
        severity=alert.severity,
        since=utc(alert.since_s),
        summary=alert.summary,
        muted=alert.muted,
        direction_deg=alert.direction_deg,
        speed_m_s=alert.speed_m_s,
    )
