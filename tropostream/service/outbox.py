"""The durable outbox, and the courier that empties it into one sink."""

import asyncio
import logging
import time
from collections.abc import Sequence
from sqlite3 import Connection
from typing import NoReturn

from tropostream.service.database import Database
from tropostream.service.metrics import Metrics
from tropostream.service.retry import Backoff, honour_cancellation
from tropostream.service.sinks.sink import Refusal, Sink, SinkUnavailable
from tropostream.service.status import Status

PARCEL_RECORDS = 5000
"""The most records in one row of the outbox, and so in one request. It is InfluxDB's advised batch."""

log = logging.getLogger(__name__)


def post(db: Connection, sink: str, epoch_s: int, records: Sequence[str]) -> int:
    """Queue an epoch's records for a sink. Returns the number of parcels."""
    starts = range(0, len(records), PARCEL_RECORDS)
    parcels = [(sink, epoch_s, "\n".join(records[start : start + PARCEL_RECORDS])) for start in starts]
    db.executemany("INSERT INTO outbox (sink, epoch_s, records) VALUES (?, ?, ?)", parcels)
    return len(parcels)


def depths(db: Connection) -> dict[str, int]:
    """The number of parcels that wait for each sink that has any."""
    return dict(db.execute("SELECT sink, count(*) FROM outbox GROUP BY sink"))


class Courier:
    """Delivers one sink's parcels in order, at least once. `resting` is set while it can do no more."""

    def __init__(self, sink: Sink, database: Database, metrics: Metrics, status: Status) -> None:
        self.resting = asyncio.Event()
        self._sink = sink
        self._database = database
        self._status = status
        self._posted = asyncio.Event()
        self._is_waiting_for_post = False
        self._backoff = Backoff(first_s=0.5, limit_s=30)
        self._depth = metrics.outbox_depth.labels(sink.name)
        self._delivered = metrics.delivered.labels(sink.name)
        self._refused = metrics.refused.labels(sink.name)
        self._failures = metrics.delivery_failures.labels(sink.name)

    def wake(self) -> None:
        """Say that there is a new parcel."""
        self._posted.set()
        if self._is_waiting_for_post:
            self.resting.clear()

    async def run(self) -> NoReturn:
        """Deliver until cancelled."""
        while True:
            honour_cancellation()
            self._posted.clear()
            self.resting.clear()
            if parcel := await self._database.transact(_oldest, self._sink.name):
                await self._deliver(*parcel)
            elif not self._posted.is_set():
                self._is_waiting_for_post = True
                self.resting.set()
                await self._posted.wait()
                self._is_waiting_for_post = False

    async def _attempt(self, records: Sequence[str]) -> list[Refusal]:
        try:
            return await self._sink.deliver(records)
        except SinkUnavailable:
            raise
        except Exception as error:
            # One sink's surprise must not stop the daemon. The error's text might quote a secret URL.
            raise SinkUnavailable(f"unexpected {type(error).__name__}") from error

    async def _deliver(self, parcel_id: int, text: str) -> None:
        name, records = self._sink.name, text.split("\n")
        try:
            refusals = await self._attempt(records)
        except SinkUnavailable as error:
            honour_cancellation()
            self._failures.inc()
            self._status.report(name, str(error))
            self.resting.set()
            await asyncio.sleep(max(error.retry_after_s, self._backoff.next_s()))
            return
        await self._database.transact(_settle, name, parcel_id, refusals)
        self._backoff.reset()
        self._status.clear(name)
        self._depth.dec()
        self._delivered.inc(len(records) - len(refusals))
        self._refused.inc(len(refusals))
        if refusals:
            log.error(
                "records refused", extra={"sink": name, "count": len(refusals), "reason": refusals[0].reason}
            )


def _oldest(db: Connection, sink: str) -> tuple[int, str] | None:
    query = "SELECT id, records FROM outbox WHERE sink = ? ORDER BY id LIMIT 1"
    parcel: tuple[int, str] | None = db.execute(query, (sink,)).fetchone()
    return parcel


def _settle(db: Connection, sink: str, parcel_id: int, refusals: Sequence[Refusal]) -> None:
    db.executemany(
        "INSERT INTO refused_records (refused_s, sink, reason, record) VALUES (?, ?, ?, ?)",
        [(time.time(), sink, refusal.reason, refusal.record) for refusal in refusals],
    )
    db.execute("DELETE FROM outbox WHERE id = ?", (parcel_id,))
