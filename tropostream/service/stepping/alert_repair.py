"""Squaring the alerts that were published with those of an engine that began without a checkpoint.

The journal need not reach back to an alert's beginning, so the new engine may know it by another id or
not at all.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from sqlite3 import Connection

from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult


def open_alerts(db: Connection) -> list[Alert]:
    """The alerts that were published as firing, and not as resolved."""
    found = db.execute("SELECT firing FROM alerts WHERE resolved_s IS NULL ORDER BY fired_s, id")
    rows = [json.loads(firing) for (firing,) in found]
    return [
        Alert(**row | {name: datetime.fromisoformat(row[name]) for name in ("time", "since")}) for row in rows
    ]


class AlertRepair:
    """Follows the engine through the epochs that are stored already, and amends the first new one."""

    def __init__(self, published: Sequence[Alert]) -> None:
        self._published = {alert.id: alert for alert in published}
        self._firing: dict[str, Alert] = {}

    def follow(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            if alert.state == "firing":
                self._firing[alert.id] = alert
            else:
                self._firing.pop(alert.id, None)

    def amend(self, result: EpochResult) -> EpochResult:
        """Resolve what the engine has forgotten, and fire what nobody was told of."""
        forgotten = [
            replace(
                alert, time=result.time, state="resolved", summary="Closed after the checkpoints were lost"
            )
            for alert in self._published.values()
            if alert.id not in self._firing
        ]
        untold = [replace(a, time=result.time) for a in self._firing.values() if a.id not in self._published]
        return replace(result, alerts=(*forgotten, *untold, *result.alerts))
