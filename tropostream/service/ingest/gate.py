"""Messages into the journal, and the closing of epochs.

The two take turns, so that no epoch can close between a message's being judged on time and its commit.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from sqlite3 import Connection

from tropostream.records.payloads import PAYLOADS
from tropostream.records.stations import Station
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest import dead_letters
from tropostream.service.ingest.admission import CAUSES, Admission, DeadLetter
from tropostream.service.ingest.habits import PromptCloser
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage import journal, lateness, progress
from tropostream.service.storage.database import Database
from tropostream.settings import Settings

TICK_S = 0.1
"""How often a quiet source looks for an epoch to close."""
QUIET_LOG_S = 60.0
"""Dead letters of one cause are logged no more often than this."""

log = logging.getLogger(__name__)


class Gate:
    """Every source's way into the journal. It calls `on_closed` when an epoch has closed or changed."""

    _closer: PromptCloser
    _admission: Admission

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        database: Database,
        metrics: Metrics,
        status: Status,
        on_closed: Callable[[], None],
    ) -> None:
        self._settings = settings
        self._station_ids = frozenset(station.id for station in stations)
        self._database = database
        self._metrics = metrics
        self._status = status
        self._on_closed = on_closed
        self._turn = asyncio.Lock()
        self._logged_at_s: dict[str, float] = {}
        # The closer's clock counts only the time spent listening to a quiet source.
        # An outage or a backlog therefore never times out an epoch.
        self._listened_s = self._listened_at_s = 0.0
        self._retry_due_s = 0.0
        self._clock_offset_s = time.time() - time.monotonic()
        for kind in PAYLOADS:
            metrics.messages.labels(kind)
        for cause in CAUSES:
            metrics.dead_letters.labels(cause)

    async def resume(self, stepped_until_s: int | None) -> None:
        """Reopen the epochs that were open when the daemon last stopped."""
        # A checkpoint can be ahead of a database that was restored from a backup.
        ends_s = (await self._database.transact(journal.closed_until_s), stepped_until_s)
        closed_until_s = max((end_s for end_s in ends_s if end_s is not None), default=None)
        epochs = self._settings.epochs
        if closed_until_s is not None and closed_until_s - epochs.interval_s > self._now_s():
            self._clock_offset_s = closed_until_s - epochs.interval_s - time.monotonic()
        complete_s = await self._database.transact(progress.mark_s, "complete")
        self._closer = PromptCloser(epochs, self._station_ids, closed_until_s, complete_s)
        self._admission = Admission(self._station_ids, epochs, sensors=self._settings.sensors)
        await self._database.transact(self._record_closing, [])
        arrivals = await self._database.transact(_last_arrivals)
        self._closer.recall((each for each in arrivals if each[0] in self._station_ids), self._listened_s)
        for station, time_s in await self._database.transact(journal.awaited_delays, complete_s):
            if station in self._station_ids:
                self._closer.note(station, time_s, self._listened_s)

    def listened(self, since_s: float) -> None:
        """Say that a source has had nothing waiting since the monotonic time `since_s`."""
        now_s = time.monotonic()
        # Beyond a tick it was this process that stood still, not the stations.
        self._listened_s += min(now_s - max(since_s, self._listened_at_s), TICK_S)
        self._listened_at_s = now_s

    async def admit(self, batch: Sequence[Delivery]) -> None:
        """At return, each message is on disk: in the journal or as a dead letter."""
        async with self._turn:
            # A letter that waits for a retry came first, and must not undo its own revision.
            await self._retry_letters()
            await self._journal(batch)

    async def advance(self, *, has_backlog: bool = False) -> None:
        """Retry marked dead letters, and close the epochs that are ready. A source calls it every tick."""
        async with self._turn:
            await self._retry_letters()
            self._closer.has_backlog = has_backlog
            await self._close_epochs()

    async def _journal(self, batch: Sequence[Delivery]) -> None:
        outcome = await self._database.transact(self._admission.admit, batch, self._now_s())
        self._admission.letters.settle()
        self._closer.hear(outcome.accepted, self._listened_s)
        for kind, count in Counter(message.kind for message in outcome.accepted).items():
            self._metrics.messages.labels(kind).inc(count)
        self._metrics.late_messages.inc(outcome.late)
        if outcome.late:
            self._on_closed()
        self._metrics.duplicates.inc(outcome.duplicates)
        for letter in outcome.dead_letters:
            self._metrics.dead_letters.labels(letter.cause).inc()
            self._log(letter)

    async def _retry_letters(self) -> None:
        if time.monotonic() < self._retry_due_s:
            return
        while letters := await self._database.transact(dead_letters.marked_letters):
            await self._journal(list(letters.values()))
            await self._database.transact(dead_letters.settle_letters, letters)
        self._retry_due_s = time.monotonic() + dead_letters.PAUSE_S
        await self._report_too_old()

    async def _report_too_old(self) -> None:
        found = await self._database.transact(lateness.too_old)
        self._metrics.too_old_stations.set(len(found))
        if found:
            self._status.report("late", lateness.describe(found, self._settings.epochs.horizon_s))
        else:
            self._status.clear("late")

    async def _close_epochs(self) -> None:
        ends_s, complete_s = [], self._closer.complete_until_s
        while (end_s := self._closer.next_ready(self._listened_s)) is not None:
            ends_s.append(end_s)
        if ends_s or complete_s != self._closer.complete_until_s:
            await self._database.transact(self._record_closing, ends_s)
            self._on_closed()
        self._metrics.open_epochs.set(self._closer.open_epochs)

    def _record_closing(self, db: Connection, ends_s: list[int]) -> None:
        if (closed_until_s := self._closer.closed_until_s) is not None:
            progress.close(
                db, ends_s, closed_until_s, self._closer.complete_until_s, self._settings.epochs.horizon_s
            )
            lateness.forget_too_old(db, closed_until_s)

    def _now_s(self) -> float:
        """POSIX time that ignores a step backwards, which would put every station in the future."""
        return max(time.time(), time.monotonic() + self._clock_offset_s)

    def _log(self, letter: DeadLetter) -> None:
        now_s = time.monotonic()
        is_due = now_s - self._logged_at_s.get(letter.cause, float("-inf")) >= QUIET_LOG_S
        if is_due:
            self._logged_at_s[letter.cause] = now_s
        log.log(logging.WARNING if is_due else logging.DEBUG, "dead letter", extra=letter._asdict())


def _last_arrivals(db: Connection) -> list[tuple[str, float, float]]:
    """The station, data time and time of arrival of each delay in the last few closed epochs."""
    return db.execute(
        "SELECT station, time_s, received_s FROM takings JOIN journal ON id = message_id WHERE is_delay"
        " AND epoch_s IN (SELECT epoch_s FROM epochs ORDER BY epoch_s DESC LIMIT 3) ORDER BY message_id"
    ).fetchall()
