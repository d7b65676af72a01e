"""Mail and chat through Apprise. A record is an alert's row, and an epoch's alerts make one message."""

import asyncio
import json
import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

from tropostream.records.errors import ConfigError
from tropostream.records.estimates import EpochResult
from tropostream.service.sinks.audience import SEVERITIES, records_for_people
from tropostream.service.sinks.sink import SLOW_RETRY_S, Refusal, SinkUnavailable
from tropostream.settings.notify import TargetSettings

_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


class AppriseSink:
    """Raises `ConfigError` if Apprise is not installed or does not know the URL."""

    def __init__(self, name: str, settings: TargetSettings) -> None:
        self.name = f"notify.{name}"
        self._settings = settings
        try:
            import apprise
        except ImportError:
            raise ConfigError(f"{self.name}: needs Apprise: pip install '.[notify]' in the clone") from None
        # Their warnings quote the URL.
        for library in ("apprise", "urllib3"):
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
            logging.getLogger(library).propagate = False
        self._apprise = apprise.Apprise(
            asset=apprise.AppriseAsset(app_id="tropostream", http_redirects=False)
        )
        # With two services in one queue, one that is down would make the other repeat itself.
        if not self._apprise.add(settings.read_url(name)) or len(self._apprise) != 1:
            raise ConfigError(f"{self.name}.url: must be one URL that Apprise knows, such as mailtos://...")
        self._service = self._apprise[0]
        self._service.socket_connect_timeout = self._service.socket_read_timeout = settings.timeout_s

    def encode(self, result: EpochResult) -> list[str]:
        return records_for_people(result.alerts, self._settings.min_severity)

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        # A service may cut a long message short, so the worst comes first.
        rows = sorted(map(json.loads, records), key=_urgency, reverse=True)
        was_sent = await asyncio.to_thread(
            self._apprise.notify,
            title=_title(rows),
            body="\n".join(
                f"{_heading(row)} ({row['severity']}, {row['time']}): {row['summary']}" for row in rows
            ),
            notify_type=_TYPES[rows[0]["severity"]] if rows[0]["state"] == "firing" else "success",
            body_format="text",
        )
        if not was_sent:
            raise SinkUnavailable(
                f"{self._service.service_name} did not take the message; "
                "to see why, try the URL with `apprise -vv`",
                retry_after_s=SLOW_RETRY_S,
            )
        return []

    async def probe(self) -> str:
        return f"a URL for {self._service.service_name}; nothing was sent, so the service is untried"

    async def close(self) -> None:
        """Apprise keeps no connection."""


def _urgency(row: dict[str, Any]) -> tuple[bool, int]:
    return row["state"] == "firing", SEVERITIES.index(row["severity"])


def _heading(row: dict[str, Any]) -> str:
    return f"{row['state'].upper()} {row['rule']} at {row['station']}"


def _title(rows: Sequence[dict[str, Any]]) -> str:
    if len(rows) == 1:
        return f"tropostream: {_heading(rows[0])}"
    states = Counter(row["state"] for row in rows)
    return "tropostream: " + ", ".join(f"{count} {state}" for state, count in states.items())
