"""The broker and the folders, side by side."""

import asyncio
import time
from collections.abc import Sequence
from typing import NoReturn

from prometheus_client import Gauge

from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.service.connections.mqtt import Client
from tropostream.service.ingest.folders import Folders
from tropostream.service.ingest.gate import TICK_S, Gate
from tropostream.service.ingest.session import SessionWatch
from tropostream.service.ingest.subscriber import Subscriber
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import Database
from tropostream.settings import Settings, own_paths, uses_broker


def require_source(settings: Settings) -> None:
    """Raises `ConfigError` if no data could come in."""
    if not (settings.follow.paths or uses_broker(settings)):
        raise ConfigError("mqtt.enabled is false and nothing is followed; set follow.paths, or give --follow")
    for path in settings.follow.paths:
        if any(map(path.resolve().is_relative_to, own_paths(settings))):
            raise ConfigError(
                f"{path}: the daemon's own files are here; move storage.directory or export.directory"
            )


class Sources:
    """Sets `ready` once the broker is subscribed to, or at once if none is used.

    Silence counts only while neither source has a backlog. One that is away does not hold up the other.
    """

    def __init__(
        self, settings: Settings, metrics: Metrics, status: Status, folders: Folders, ready: asyncio.Event
    ) -> None:
        require_source(settings)
        self.folders = folders
        self._metrics = metrics
        self._status = status
        self._ready = ready
        self._subscriber: Subscriber | None = None
        if not uses_broker(settings):
            status.clear("broker")
            metrics.registry.unregister(metrics.connected)
        if settings.follow.paths:
            Gauge(
                "tropostream_folders_readable",
                "1 while every followed path can be read",
                registry=metrics.registry,
            ).set_function(lambda: "folder" not in status.faults)

    def subscribed_client(self) -> Client | None:
        return self._subscriber.client if self._subscriber else None

    async def run(
        self, settings: Settings, stations: Sequence[Station], gate: Gate, database: Database
    ) -> None:
        """Work until cancelled. If a source fails, this fails with it."""
        session = SessionWatch(settings.mqtt, database, self._metrics, self._status)
        self._subscriber = subscriber = Subscriber(
            settings,
            gate,
            self._metrics,
            self._status,
            self._ready,
            lambda: self.folders.has_backlog,
            session,
        )
        try:
            async with asyncio.TaskGroup() as tasks:
                if settings.follow.paths:
                    tasks.create_task(self.folders.run(settings, stations, gate, database))
                    tasks.create_task(self._keep_time(gate, subscriber))
                if uses_broker(settings):
                    tasks.create_task(subscriber.run())
                else:
                    self._ready.set()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _keep_time(self, gate: Gate, subscriber: Subscriber) -> NoReturn:
        """Do what the subscriber does at each tick, whenever it cannot."""
        while True:
            began_s = time.monotonic()
            await asyncio.sleep(TICK_S)
            if not subscriber.is_listening:
                if self.folders.is_quiet:
                    gate.listened(began_s)
                await gate.advance(has_backlog=self.folders.has_backlog)
