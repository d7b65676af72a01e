"""Which alerts people are told of, and which have been published."""

import json
from collections.abc import Iterable
from datetime import datetime
from sqlite3 import Connection
from typing import get_args

from tropostream.records.alerts import Alert, Severity
from tropostream.service.storage.results import strict_json

SEVERITIES: tuple[str, ...] = get_args(Severity)
"""From the least to the most severe."""


def records_for_people(alerts: Iterable[Alert], min_severity: Severity) -> list[str]:
    """The alerts that are severe enough and not muted, each as the JSON of its row."""
    wanted = SEVERITIES[SEVERITIES.index(min_severity) :]
    return [strict_json(alert.row()) for alert in alerts if alert.severity in wanted and not alert.muted]


def published_alerts(db: Connection, test: str, *values: float) -> list[Alert]:
    """The firing records of the alerts that pass a test in SQL, oldest first."""
    found = db.execute(f"SELECT firing FROM alerts WHERE {test} ORDER BY +fired_s, +id", values)
    rows = [json.loads(firing) for (firing,) in found]
    return [
        Alert(**row | {name: datetime.fromisoformat(row[name]) for name in ("time", "since")}) for row in rows
    ]
