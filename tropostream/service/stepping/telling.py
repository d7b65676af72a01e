"""What to tell people, given what they were told and what the engine now holds.

A revision, or a start without checkpoints, can make the engine know an alert by another id or not at all.
The published alerts are the record, so only the difference from them goes out.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from sqlite3 import Connection

from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult
from tropostream.service.sinks.audience import published_alerts
from tropostream.service.storage import lateness
from tropostream.settings import Settings

_REPEAT_S, _REPEAT_EPOCHS = 3600, 2
"""An alert that was resolved too soon is published anew, if it is still firing after both of these."""

Subject = tuple[str, str, str]


def subject(alert: Alert) -> Subject:
    """What an alert is about. A revision may change the station that a front reached first."""
    return alert.rule, alert.kind, str(alert.value > 0) if alert.kind == "front" else alert.station


def news(
    db: Connection,
    settings: Settings,
    result: EpochResult,
    firing: Sequence[Alert],
    ended: Mapping[Subject, Alert],
    why_else: str,
) -> tuple[Alert, ...]:
    """The alerts to publish with the newest epoch. While nothing is revised, they are the result's own.

    `ended` has the engine's resolutions since the last news. `why_else` explains any other alert's end.
    """
    own = {alert.id: alert for alert in result.alerts}
    late = _late_stations(db, settings, result.time, firing)
    now = {alert.id: own.get(alert.id, alert) for alert in firing if alert.id not in late}
    published = published_alerts(db, "resolved_s IS NULL")
    # Those with the engine's own id go first, so that none loses its match to another of the same subject.
    found = []
    for told in sorted(published, key=lambda told: told.id not in now):
        alike = (a for a in now.values() if told.id not in own and subject(a) == subject(told))
        if alert := now.get(told.id) or next(alike, None):
            del now[alert.id]
            if told.muted and not alert.muted:
                found.append(replace(alert, id=told.id, station=told.station, since=told.since))
        else:
            excuses = (excuse for excuse in late.values() if subject(excuse) == subject(told))
            end = own.get(told.id) or next(excuses, None) or ended.get(subject(told))
            end = end if end and end.time >= told.time else replace(told, summary=why_else)
            # Receivers match an end to its beginning by these, even if the rule has been changed between.
            end = replace(end, id=told.id, station=told.station, kind=told.kind, severity=told.severity)
            found.append(replace(end, since=told.since, muted=told.muted, time=result.time, state="resolved"))
    found += filter(None, (_unless_told(db, settings, alert) for alert in now.values()))
    order = {its_id: number for number, its_id in enumerate(own)}
    return tuple(sorted(found, key=lambda alert: order.get(alert.id, -1)))


def _late_stations(
    db: Connection, settings: Settings, time: datetime, firing: Iterable[Alert]
) -> dict[str, Alert]:
    """By id, the alerts about a silence that is only lateness, each with the words that say so."""
    found = {}
    for alert in firing:
        if alert.kind == "silent" and settings.epochs.horizon_s:
            silent_s = settings.alerts.rules[alert.rule].threshold
            late_s = lateness.late_stations(db, time.timestamp(), silent_s, settings.epochs.interval_s)
            if alert.station in late_s:
                summary = f"Reporting again, {lateness.duration(late_s[alert.station])} late"
                found[alert.id] = replace(alert, summary=summary)
    return found


def _unless_told(db: Connection, settings: Settings, alert: Alert) -> Alert | None:
    """Nothing if people have heard of this very spell, and of its end."""
    wait = timedelta(seconds=max(_REPEAT_S, _REPEAT_EPOCHS * settings.epochs.interval_s))

    def ended_since(time: datetime) -> bool:
        resolved = published_alerts(db, "resolved_s >= ?", time.timestamp())
        return any(
            subject(told) == subject(alert) and (not told.muted or told.id == alert.id) for told in resolved
        )

    if not ended_since(alert.since):
        return alert
    if ended_since(alert.time - wait + timedelta(seconds=1)):
        return None
    its_id = hashlib.blake2b(f"{alert.id}/{alert.time}".encode(), digest_size=8).hexdigest()
    return replace(alert, id=its_id, since=alert.time)
