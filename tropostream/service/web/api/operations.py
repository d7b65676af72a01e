"""Answers about the service: its state, its epochs, its alerts and the network's health."""

from datetime import UTC, datetime
from statistics import median

from tropostream import __version__
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.estimates import Row
from tropostream.records.quality import Fault, faults
from tropostream.service.storage import lateness
from tropostream.service.web.api.query import Query
from tropostream.service.web.api.source import Json, Source
from tropostream.service.web.outline import coasts_around

MAX_EPOCHS, MAX_ALERTS = 10_000, 5_000
MAX_REPLAY_EPOCHS = 1_000_000
"""The slider of a replay spans the whole run."""
_DEAD_LETTERS_SHOWN = 20
_STALE_EPOCHS, _STALE_S = 3, 900
"""By default the data is stale when its age is beyond both."""


def status(source: Source, _: Query) -> Json:
    latest, interval_s = source.store.latest_time(), source.settings.epochs.interval_s
    limit_s = source.settings.http.stale_after_s or max(_STALE_EPOCHS * interval_s, _STALE_S)
    # A live epoch closes before its end.
    age_s = max(round((datetime.now(UTC) - latest).total_seconds()), 0) if latest else None
    if source.is_replay:
        age_s = None
    return {
        "version": __version__,
        "simulated": source.is_simulated,
        "is_replay": source.is_replay,
        "interval_s": interval_s,
        "has_field": source.settings.grid.enabled,
        "has_outline": source.outline is not None,
        "latest": rfc3339(latest) if latest else None,
        "age_s": age_s,
        "stale": age_s is not None and age_s > limit_s,
        "faults": dict(source.status.faults),
    }


def epochs(source: Source, query: Query) -> Json:
    (start, end), limit = query.span(latest := source.store.latest_time()), MAX_EPOCHS
    if source.is_replay and latest and not query.time("start"):
        start, end, limit = utc(0), latest, MAX_REPLAY_EPOCHS
    times = source.store.times(start, end, limit=limit + 1)
    shown, settled_s = times[-limit:], source.settled_s()
    return {
        "epochs": [rfc3339(time) for time in shown],
        "truncated": len(times) > limit,
        "may_change_from": next((rfc3339(time) for time in shown if time.timestamp() > settled_s), None),
    }


def alerts(source: Source, query: Query) -> Json:
    time = query.time("time") or source.store.latest_time() or datetime.now(UTC)
    limit, station = int(query.number("limit", 1, MAX_ALERTS, 200)), query.text("station")
    active = source.store.active_alerts(time, station=station, limit=MAX_ALERTS + 1)
    past = source.store.past_alerts(time, station=station, limit=limit + 1)
    is_truncated = len(active) > MAX_ALERTS or len(past) > limit
    return {"active": active[:MAX_ALERTS], "past": past[:limit], "truncated": is_truncated}


def outline(source: Source, _: Query) -> Json:
    own = source.outline or {"type": "MultiLineString", "coordinates": []}
    return own | {"coasts": coasts_around(source.stations.values(), source.settings.grid)}


def health(source: Source, _: Query) -> Json:
    store = source.store
    latest, newest = store.latest_time(), store.newest_rows(source.stations)
    latencies_s = store.latencies_s(latest) if latest else {}
    silent_s = source.settings.alerts.rules["silent"].threshold
    epochs, now_s = source.settings.epochs, latest.timestamp() if latest else 0
    late_s = store.read(lateness.late_stations, now_s, silent_s, epochs.interval_s)
    states = {station: _state(row, latest, silent_s, station in late_s) for station, row in newest.items()}
    too_old = store.read(lateness.too_old)
    stations = [
        {
            "station": station,
            "state": states[station],
            "late_s": late_s.get(station) if states[station] == "late" else None,
            "last_time": row["time"] if row else None,
            "quality": row["quality"] if row else None,
            "latency_s": latencies_s.get(station),
        }
        for station, row in newest.items()
    ]
    seconds = latencies_s.values()
    return {
        "time": rfc3339(latest) if latest else None,
        "stations": stations,
        "latency_s": {"median": median(seconds), "max": max(seconds)} if seconds else None,
        "too_old": [_too_old(each) for each in too_old],
        "too_old_remedy": lateness.describe(too_old, epochs.horizon_s) if too_old else None,
        "outbox_depth": store.outbox_depths(),
        "dead_letters": store.dead_letter_counts(),
        "newest_dead_letters": store.dead_letters(_DEAD_LETTERS_SHOWN),
        "filter": store.health(latest, latest).get(latest, {}) if latest else {},
    }


def _too_old(found: lateness.TooOld) -> Json:
    span = {"first": rfc3339(utc(int(found.first_s))), "last": rfc3339(utc(int(found.last_s)))}
    return {"station": found.station, "messages": found.messages, **span, "late_s": found.late_s}


def _state(row: Row | None, latest: datetime | None, silent_s: float, sends_late: bool) -> str:
    if row is None or latest is None:
        return "late" if sends_late else "silent"
    absent_s = (latest - datetime.fromisoformat(str(row["time"]))).total_seconds()
    if absent_s > 0:
        return "silent" if absent_s >= silent_s and not sends_late else "late"
    found = faults(str(row["quality"]))
    return "quarantined" if Fault.QUARANTINED in found else "faulty" if found else "good"
