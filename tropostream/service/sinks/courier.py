"""The courier that empties the outbox into one sink."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from sqlite3 import Connection
from typing import NoReturn

from tropostream.service.connections.backoff import Backoff, honour_cancellation
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks.audience import published_alerts
from tropostream.service.sinks.sink import Forgetful, Refusal, Sink, SinkUnavailable
from tropostream.service.storage import outbox
from tropostream.service.storage.database import Database

REMIND_S = 60.0
"""How often a forgetful sink is told what is firing. Prometheus repeats its own alerts as often."""

_LOOK_S = 1.0

log = logging.getLogger(__name__)


class Courier:
    """Delivers one sink's parcels in order, at least once. `resting` is set while it can do no more."""

    def __init__(self, sink: Sink, database: Database, metrics: Metrics, status: Status) -> None:
        self.resting = asyncio.Event()
        self._sink = sink
        self._database = database
        self._status = status
        self._posted = asyncio.Event()
        self._is_waiting_for_post = False
        self._remind_at_s = 0.0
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
            if parcel := await self._look():
                await self._deliver(*parcel)
            elif isinstance(self._sink, Forgetful) and time.monotonic() >= self._remind_at_s:
                await self._remind(self._sink)
            elif not self._posted.is_set():
                self._is_waiting_for_post = True
                self.resting.set()
                # Another process may queue parcels too.
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_S):
                        await self._posted.wait()
                self._is_waiting_for_post = False

    async def _look(self) -> tuple[int, str] | None:
        """The next parcel. The queue is counted afresh, since another process may have added to it."""

        def look(db: Connection) -> tuple[int, tuple[int, str] | None]:
            return outbox.depths(db).get(self._sink.name, 0), outbox.oldest(db, self._sink.name)

        depth, parcel = await self._database.transact(look)
        self._depth.set(depth)
        return parcel

    async def _attempt(self, records: Sequence[str]) -> list[Refusal] | None:
        """None, after a pause, if the records must be sent again."""
        try:
            return await self._sink.deliver(records)
        except SinkUnavailable as error:
            fault = error
        except Exception as error:
            # One sink's surprise must not stop the daemon. The error's text might quote a secret URL.
            fault = SinkUnavailable(f"unexpected {type(error).__name__}")
        honour_cancellation()
        self._failures.inc()
        self._status.report(self._sink.name, str(fault))
        self.resting.set()
        await asyncio.sleep(max(fault.retry_after_s, self._backoff.next_s()))
        return None

    async def _remind(self, sink: Forgetful) -> None:
        """A reminder is never queued, so it cannot outlive its alert.

        A resolution is stored together with its parcel, which this courier delivers only afterwards.
        """
        records = sink.reminders(await self._database.transact(published_alerts, "resolved_s IS NULL"))
        if not records or await self._attempt(records) is not None:
            self._remind_at_s = time.monotonic() + REMIND_S
            self._backoff.reset()
            self._status.clear(self._sink.name)

    async def _deliver(self, parcel_id: int, text: str) -> None:
        name, records = self._sink.name, text.split("\n")
        if (refusals := await self._attempt(records)) is None:
            return
        self._depth.dec(await self._database.transact(outbox.settle, name, parcel_id, refusals))
        self._backoff.reset()
        self._status.clear(name)
        self._delivered.inc(len(records) - len(refusals))
        self._refused.inc(len(refusals))
        if refusals:
            log.error(
                "records refused", extra={"sink": name, "count": len(refusals), "reason": refusals[0].reason}
            )


async def resend_records(database: Database, metrics: Metrics, couriers: Sequence[Courier]) -> NoReturn:
    """Move marked records back into the outbox, until cancelled."""
    while True:
        while parcels := await database.transact(outbox.requeue_marked):
            for sink, count in parcels.items():
                metrics.outbox_depth.labels(sink).inc(count)
                log.info("refused records queued again", extra={"sink": sink})
            for courier in couriers:
                courier.wake()
        await asyncio.sleep(_LOOK_S)
