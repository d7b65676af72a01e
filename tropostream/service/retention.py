"""The task that keeps the storage directory from growing.

Age is counted back from the newest stored epoch, or from the system clock if that is earlier. So neither
a clock that has stepped nor an outage erases anything.
"""

import asyncio
import json
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path
from sqlite3 import Connection
from typing import NoReturn

from tropostream.formats.results.checkpoint import previous_path
from tropostream.physics.timescales import rfc3339, utc
from tropostream.service import journal, pruning
from tropostream.service.database import Database
from tropostream.service.export_ledger import unexported_from_s
from tropostream.service.metrics import Metrics
from tropostream.service.recovery import checkpoint_path
from tropostream.settings import Settings

PAUSE_S = 30.0
DAY_S = 86_400

log = logging.getLogger(__name__)


class Retention:
    """`sinks` names those that have a courier."""

    def __init__(
        self, settings: Settings, database: Database, metrics: Metrics, sinks: Collection[str]
    ) -> None:
        self._settings = settings
        self._checkpoint = checkpoint_path(settings)
        self._database = database
        self._metrics = metrics
        self._sinks = sinks
        for table in ("outbox", "dead_letters", "refused_records"):
            metrics.pruned.labels(table)

    async def run(self) -> NoReturn:
        """Prune until cancelled."""
        while True:
            await self.prune()
            await asyncio.sleep(PAUSE_S)

    async def prune(self) -> None:
        """Remove all that is past its limit. The daemon's other transactions go on in between."""
        if (newest_s := await self._database.transact(pruning.newest_result_s)) is not None:
            await self._prune_by_age(min(newest_s, time.time()))
        for table in pruning.CAPPED:
            await self._cap(table)
        while await self._database.transact(pruning.release_pages):
            pass
        self._metrics.database_bytes.set(await self._database.transact(pruning.database_bytes))

    async def _prune_by_age(self, now_s: float) -> None:
        storage = self._settings.storage
        needed_s = await asyncio.to_thread(_recovery_begins_s, self._checkpoint)
        before_s = min(now_s - storage.journal_days * DAY_S, needed_s)
        await self._drain("journal", lambda db, end_s: journal.prune(db, end_s, pruning.ROWS), before_s)
        unexported_s = await asyncio.to_thread(unexported_from_s, self._settings)
        before_s = min(now_s - storage.fields_days * DAY_S, unexported_s.get("field", math.inf))
        await self._drain("fields", pruning.FIELDS.prune, before_s)
        before_s = min([now_s - storage.results_days * DAY_S, *unexported_s.values()])
        for table in pruning.RESULTS:
            await self._drain(table.name, table.prune, before_s)
        for table in pruning.SET_ASIDE:
            rows = await self._drain(table.name, table.prune, now_s - storage.dead_letter_days * DAY_S)
            _log_loss(table.name, rows, "storage.dead_letter_days")
        if storage.outbox_days is not None:
            await self._give_up(now_s - storage.outbox_days * DAY_S)

    async def _drain(self, table: str, prune: Callable[[Connection, float], int], before_s: float) -> int:
        total = 0
        while rows := await self._database.transact(prune, before_s):
            self._metrics.pruned.labels(table).inc(rows)
            total += rows
        return total

    async def _cap(self, table: pruning.Capped) -> None:
        total = 0
        excess = await self._database.transact(table.excess, self._settings.storage.dead_letter_mb * 1e6)
        for group in excess:
            while excess[group] > 0:
                rows, freed_bytes = await self._database.transact(table.shed, group, excess[group])
                excess[group] = excess[group] - freed_bytes if rows else 0
                total += rows
        self._metrics.pruned.labels(table.name).inc(total)
        _log_loss(table.name, total, "storage.dead_letter_mb")

    async def _give_up(self, before_s: float) -> None:
        while parcels := await self._database.transact(pruning.give_up_parcels, before_s, self._sinks):
            self._metrics.pruned.labels("outbox").inc(len(parcels))
            for sink, count in Counter(sink for sink, _ in parcels).items():
                self._metrics.outbox_depth.labels(sink).dec(count)
                ends = [rfc3339(utc(epoch_s)) for its_sink, epoch_s in parcels if its_sink == sink]
                facts = {"sink": sink, "parcels": count, "first": min(ends), "last": max(ends)}
                log.error("undelivered results dropped", extra=facts | {"limit": "storage.outbox_days"})


def _log_loss(table: str, rows: int, limit: str) -> None:
    if rows and table == "refused_records":
        log.error("refused records dropped", extra={"count": rows, "limit": limit})
    elif rows:
        log.warning("dead letters dropped", extra={"count": rows, "limit": limit})


def _recovery_begins_s(checkpoint: Path) -> float:
    """The older checkpoint's epoch. While one is missing or unreadable, the whole journal is the fallback."""
    return min(_epoch_s(previous_path(checkpoint)), _epoch_s(checkpoint))


def _epoch_s(checkpoint: Path) -> float:
    # Only the header is read: the arrays after it can be gigabytes.
    try:
        with checkpoint.open("rb") as file:
            file.readline(100), file.readline(100)
            return float(json.loads(file.readline())["epoch_s"])
    except (OSError, ValueError, KeyError, TypeError):
        return -math.inf
