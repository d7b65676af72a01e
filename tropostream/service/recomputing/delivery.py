"""Seeing recomputed epochs through the outbox to InfluxDB."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import ExitStack
from sqlite3 import Connection
from typing import NamedTuple, Self

from tropostream.records.errors import TropostreamError
from tropostream.records.stations import Station
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.sink import SinkUnavailable
from tropostream.service.storage import outbox
from tropostream.service.storage.backup import require_current, visiting
from tropostream.service.storage.database import Database
from tropostream.service.storage.results import Store
from tropostream.settings import Settings

PATIENCE_S = 10.0
"""How long a daemon may deliver nothing before it is no longer waited for."""

_AHEAD_PARCELS = 50
"""The most that a daemon's new epoch finds before it in the outbox, while InfluxDB takes them."""
_LOOK_S = 0.05


class Receipt(NamedTuple):
    """How many epochs are still `waiting`, and why, and how many points InfluxDB `refused` meanwhile."""

    waiting: int
    why: str
    refused: int


class Dispatch:
    """Holds the storage directory and delivers by itself, unless a daemon does both."""

    def __init__(self, settings: Settings, stations: Sequence[Station]) -> None:
        self._settings, self._stations = settings, stations
        self._directory = settings.storage.directory
        self._store, self._stack = Store(self._directory), ExitStack()
        self._began_s = time.time()
        self._last_parcels: list[int] = []
        self._stuck_at: int | None = None
        self._why = "the daemon has not delivered them yet, and its /readyz names any fault"
        self.is_alone = False
        self.sink: InfluxSink | None = None

    def __enter__(self) -> Self:
        with self._stack as stack:
            self._loop = stack.enter_context(asyncio.Runner())
            self.sink = self._loop.run(self._open_sink())
            if sink := self.sink:
                stack.callback(lambda: self._loop.run(sink.close()))
            self._claim()
            with visiting(self._directory) as db:
                require_current(db, self._directory)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def follow(self, last_parcel: int) -> None:
        """Take note of an epoch that has been queued, and keep the queue short if InfluxDB answers."""
        self._last_parcels.append(last_parcel)
        if self._stuck_at is None or self._stuck_at != self._store.read(_queue, last_parcel)[0]:
            self._drain(_AHEAD_PARCELS)

    def finish(self) -> Receipt | None:
        """Deliver, or wait for delivery. None if there is no InfluxDB."""
        if self.sink is None:
            return None
        if self._last_parcels:
            self._drain(0)
            # The daemon may have stopped meanwhile.
            if self._stuck_at is not None and not self.is_alone and self._claim():
                self._drain(0)
        first, _ = self._store.read(_queue, max(self._last_parcels, default=0))
        waiting = 0 if first is None else sum(last >= first for last in self._last_parcels)
        return Receipt(waiting, self._why, self._store.read(_refused_since, self._began_s))

    async def _open_sink(self) -> InfluxSink | None:
        return InfluxSink(self._settings.influxdb, self._stations) if self._settings.influxdb else None

    def _claim(self) -> bool:
        """Take the directory, and create or upgrade its database, if no daemon has it."""
        database = Database(self._directory, Status())
        try:
            self._loop.run(database.__aenter__())
        except TropostreamError as error:
            if not isinstance(error.__context__, BlockingIOError):
                raise
        else:
            self._stack.callback(lambda: self._loop.run(database.__aexit__()))
            self.is_alone = True
        return self.is_alone

    def _drain(self, leave: int) -> None:
        self._stuck_at, seen, seen_at_s = None, None, 0.0
        while True:
            first, count = self._store.read(_queue, self._last_parcels[-1])
            if count <= (0 if self.is_alone else leave):
                return
            if first != seen:
                seen, seen_at_s = first, time.monotonic()
            if not (self._deliver() if self.is_alone else time.monotonic() - seen_at_s < PATIENCE_S):
                self._stuck_at = first
                return
            time.sleep(0 if self.is_alone else _LOOK_S)

    def _deliver(self) -> bool:
        parcel = self._store.read(outbox.oldest, InfluxSink.name)
        assert self.sink and parcel
        try:
            refusals = self._loop.run(self.sink.deliver(parcel[1].split("\n")))
        except SinkUnavailable as error:
            self._why = str(error)
            return False
        with visiting(self._directory, writes=True) as db:
            outbox.settle(db, InfluxSink.name, parcel[0], refusals)
        return True


def _queue(db: Connection, until_id: int) -> tuple[int | None, int]:
    """The first of InfluxDB's parcels up to an id, and their number."""
    query = "SELECT min(id), count(*) FROM outbox WHERE sink = ? AND id <= ?"
    first, count = db.execute(query, (InfluxSink.name, until_id)).fetchone()
    return first, count


def _refused_since(db: Connection, time_s: float) -> int:
    query = "SELECT count(*) FROM refused_records WHERE sink = ? AND refused_s >= ?"
    return int(db.execute(query, (InfluxSink.name, time_s)).fetchone()[0])
