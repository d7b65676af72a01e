"""The task that keeps the storage directory from growing.

Age is counted back from the newest stored epoch, or from the system clock if that is earlier. So neither
a clock that has stepped nor an outage erases anything.
"""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Collection
from sqlite3 import Connection
from typing import NamedTuple, NoReturn

from tropostream.physics.timescales import rfc3339, utc
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.storage import journal
from tropostream.service.storage.checkpoints import journal_needed_from_s
from tropostream.service.storage.database import Database
from tropostream.service.storage.export_ledger import unexported_from_s
from tropostream.service.storage.results import newest_result_s
from tropostream.settings import Settings

PAUSE_S = 30.0
DAY_S = 86_400
ROWS = 1000
"""The most rows in one transaction."""
LARGE_ROWS = 20
"""The same for rows that can hold megabytes."""

_SPARE_PAGES = 256
"""Free pages that stay in the file, because the next epochs would ask for them again."""
_VACUUM_PAGES = 2048
_SHED_BYTES = 16_000_000

log = logging.getLogger(__name__)


class Aged(NamedTuple):
    """A table whose rows go when the time in `column` is old. A row whose time is NULL stays."""

    name: str
    column: str
    key: str = "rowid"
    rows: int = ROWS

    def prune(self, db: Connection, before_s: float) -> int:
        oldest = f"SELECT {self.key} FROM {self.name} WHERE {self.column} < ? LIMIT {self.rows}"
        return db.execute(f"DELETE FROM {self.name} WHERE ({self.key}) IN ({oldest})", (before_s,)).rowcount


class Capped(NamedTuple):
    """A table with a limit on its size. `size` is a row's bytes in SQL, and `group` says whose row it is."""

    name: str
    group: str
    size: str

    def excess(self, db: Connection, limit_bytes: float) -> dict[str, float]:
        """The bytes that each group must give up. The largest give first, so a flood pushes out itself."""
        query = f"SELECT {self.group}, sum({self.size}) FROM {self.name} GROUP BY 1 ORDER BY 2"
        sizes, excess = db.execute(query).fetchall(), {}
        for number, (group, size_bytes) in enumerate(sizes):
            share_bytes = limit_bytes / (len(sizes) - number)
            if size_bytes > share_bytes:
                excess[group] = size_bytes - share_bytes
            limit_bytes -= min(size_bytes, share_bytes)
        return excess

    def shed(self, db: Connection, group: str, wanted_bytes: float) -> tuple[int, int]:
        """Remove a group's oldest rows. Returns their number and their bytes."""
        query = f"SELECT id, {self.size} FROM {self.name} WHERE {self.group} = ? ORDER BY id LIMIT {ROWS}"
        ids, freed_bytes = [], 0
        for its_id, size_bytes in db.execute(query, (group,)).fetchall():
            if freed_bytes >= min(wanted_bytes, _SHED_BYTES):
                break
            ids.append((its_id,))
            freed_bytes += size_bytes
        db.executemany(f"DELETE FROM {self.name} WHERE id = ?", ids)
        return len(ids), freed_bytes


RESULTS = (
    Aged("station_estimates", "epoch_s", key="epoch_s, station"),
    Aged("station_offsets", "epoch_s", key="epoch_s, station"),
    Aged("sounding_scores", "epoch_s"),
    Aged("nowcasts", "epoch_s", rows=LARGE_ROWS),
    Aged("health", "epoch_s"),
    Aged("skies", "epoch_s"),
    Aged("alerts", "resolved_s"),
)
FIELDS = Aged("fields", "epoch_s", rows=LARGE_ROWS)
SOUNDINGS = Aged("soundings", "epoch_s", rows=LARGE_ROWS)
SET_ASIDE = (Aged("dead_letters", "received_s"), Aged("refused_records", "refused_s"))
# 100 bytes stand for a row's numbers and index entries, so that empty messages count too.
CAPPED = (
    Capped("dead_letters", "cause", "100 + length(payload) + length(CAST(topic || reason AS BLOB))"),
    Capped("refused_records", "sink", "100 + length(CAST(record || reason AS BLOB))"),
)


class Retention:
    """`sinks` names those that have a courier."""

    def __init__(
        self, settings: Settings, database: Database, metrics: Metrics, sinks: Collection[str]
    ) -> None:
        self._settings = settings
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
        if (newest_s := await self._database.transact(newest_result_s)) is not None:
            await self._prune_by_age(min(newest_s, time.time()))
        for table in CAPPED:
            await self._cap(table)
        while await self._database.transact(release_pages):
            pass
        self._metrics.database_bytes.set(await self._database.transact(database_bytes))

    async def _prune_by_age(self, now_s: float) -> None:
        storage = self._settings.storage
        needed_s = await self._database.transact(journal_needed_from_s, self._settings)
        before_s = min(now_s - storage.journal_days * DAY_S, needed_s)
        await self._drain("journal", lambda db, end_s: journal.prune(db, end_s, ROWS), before_s)
        unexported_s = await asyncio.to_thread(unexported_from_s, self._settings)
        before_s = min(now_s - storage.fields_days * DAY_S, unexported_s.get("field", math.inf))
        await self._drain("fields", FIELDS.prune, before_s)
        # The oldest field is drawn beside a sounding of the day before.
        await self._drain("soundings", SOUNDINGS.prune, before_s - DAY_S)
        before_s = min([now_s - storage.results_days * DAY_S, *unexported_s.values()])
        for table in RESULTS:
            await self._drain(table.name, table.prune, before_s)
        for table in SET_ASIDE:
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

    async def _cap(self, table: Capped) -> None:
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
        while parcels := await self._database.transact(give_up_parcels, before_s, self._sinks):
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


def give_up_parcels(db: Connection, before_s: float, served: Collection[str]) -> list[tuple[str, int]]:
    """Remove old parcels, and return the sink and epoch of each. One that a courier may hold stays."""
    first = "SELECT min(id) FROM outbox WHERE sink = ?"
    in_hand = {db.execute(first, (sink,)).fetchone()[0] for sink in served}
    query = "SELECT id, sink, epoch_s FROM outbox WHERE epoch_s < ? ORDER BY id LIMIT ?"
    old = [row for row in db.execute(query, (before_s, LARGE_ROWS + len(served))) if row[0] not in in_hand]
    db.executemany("DELETE FROM outbox WHERE id = ?", [row[:1] for row in old])
    return [row[1:] for row in old]


def release_pages(db: Connection) -> int:
    """Give some free pages back to the file system. Returns their number."""
    before: int = db.execute("PRAGMA freelist_count").fetchone()[0]
    if before <= _SPARE_PAGES:
        return 0
    # `execute` would stop after the first page.
    db.executescript(f"PRAGMA incremental_vacuum({min(before - _SPARE_PAGES, _VACUUM_PAGES)})")
    after: int = db.execute("PRAGMA freelist_count").fetchone()[0]
    return before - after


def database_bytes(db: Connection) -> int:
    size: int = db.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    ).fetchone()[0]
    return size
