"""Alerts in the form of Alertmanager's `/api/v2/alerts`."""

import time
from typing import Any

from tropostream.physics.timescales import rfc3339, utc
from tropostream.service.sinks.sink import SinkUnavailable
from tropostream.service.sinks.webhook import WebhookSink
from tropostream.settings.notify import TargetSettings

HOLD_S = 30 * 86_400
"""A firing alert is sent once. With no end of its own, Alertmanager would resolve it within minutes."""

_PATH = "api/v2/alerts"
_ANNOTATIONS = ("summary", "value", "direction_deg", "speed_m_s")


class AlertmanagerSink(WebhookSink):
    def __init__(self, name: str, settings: TargetSettings) -> None:
        super().__init__(name, settings)
        if not self._url.path.endswith(_PATH):
            self._url = (self._url / _PATH).with_query(self._url.query)

    async def probe(self) -> str:
        """Try the address and the token with a list that holds no alert."""
        if (status := await self._post([])) not in range(200, 300):
            raise SinkUnavailable(f"HTTP {status}; check that {self.name}.url is an Alertmanager")
        return "Alertmanager takes alerts"

    def _payload(self, rows: list[dict[str, Any]]) -> object:
        held_until = rfc3339(utc(int(time.time()) + HOLD_S))
        return [
            {
                # The labels are an alert's identity there, so firing and resolved must have the same.
                "labels": {"alertname": row["rule"], "service": "tropostream"}
                | {name: row[name] for name in ("station", "kind", "severity", "id")},
                "annotations": {name: str(row[name]) for name in _ANNOTATIONS if row[name] is not None},
                "startsAt": row["since"],
                "endsAt": held_until if row["state"] == "firing" else row["time"],
            }
            for row in rows
        ]
