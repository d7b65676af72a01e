"""Alerts in the form of Alertmanager's `/api/v2/alerts`."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.alerts import Alert
from tropostream.service.sinks.audience import records_for_people
from tropostream.service.sinks.sink import Refusal, SinkUnavailable
from tropostream.service.sinks.webhook import WebhookSink
from tropostream.settings.notify import TargetSettings

HOLD_S = 86_400
"""How long an alert outlasts its last reminder. An outage of the daemon must not pass for fair weather."""

SKEW_S = 60
"""How far this machine's clock may be ahead of Alertmanager's."""

_PATH = "api/v2/alerts"
_ANNOTATIONS = ("summary", "value", "direction_deg", "speed_m_s")


class AlertmanagerSink(WebhookSink):
    def __init__(self, name: str, settings: TargetSettings) -> None:
        super().__init__(name, settings)
        if not self._url.path.endswith(_PATH):
            self._url = (self._url / _PATH).with_query(self._url.query)

    def reminders(self, firing: Sequence[Alert]) -> list[str]:
        """Alertmanager keeps its alerts in memory only."""
        return records_for_people(firing, self._settings.min_severity)

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        refusals = await super().deliver(records)
        if refusals and len(records) == 1:
            # A server that refuses an empty list too, as a TLS port does, has nothing against the alert.
            await self.probe()
        return refusals

    async def probe(self) -> str:
        """Try the address and the token with a list that holds no alert."""
        if (status := await self._post([])) not in range(200, 300):
            raise SinkUnavailable(f"HTTP {status}; check that {self.name}.url is an Alertmanager")
        return "Alertmanager takes alerts"

    def _payload(self, rows: list[dict[str, Any]]) -> object:
        now_s = int(time.time())

        def past(text: str) -> str:
            """A live epoch closes before its end, and an alert whose end is ahead goes on firing."""
            return rfc3339(min(datetime.fromisoformat(text), utc(now_s - SKEW_S)))

        return [
            {
                # The labels are an alert's identity there, so firing and resolved must have the same.
                "labels": {"alertname": row["rule"], "service": "tropostream"}
                | {name: row[name] for name in ("station", "kind", "severity", "id")},
                "annotations": {name: str(row[name]) for name in _ANNOTATIONS if row[name] is not None},
                "startsAt": past(row["since"]),
                "endsAt": rfc3339(utc(now_s + HOLD_S)) if row["state"] == "firing" else past(row["time"]),
            }
            for row in rows
        ]
