"""The deletions of retention. Each is one small transaction, and returns the number of rows that went."""

from collections.abc import Collection
from sqlite3 import Connection
from typing import NamedTuple

ROWS = 1000
"""The most rows in one transaction."""
LARGE_ROWS = 20
"""The same for rows that can hold megabytes."""

_SPARE_PAGES = 256
"""Free pages that stay in the file, because the next epochs would ask for them again."""
_VACUUM_PAGES = 2048
_SHED_BYTES = 16_000_000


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
    Aged("health", "epoch_s"),
    Aged("skies", "epoch_s"),
    Aged("alerts", "resolved_s"),
)
FIELDS = Aged("fields", "epoch_s", rows=LARGE_ROWS)
SET_ASIDE = (Aged("dead_letters", "received_s"), Aged("refused_records", "refused_s"))
# 100 bytes stand for a row's numbers and index entries, so that empty messages count too.
CAPPED = (
    Capped("dead_letters", "cause", "100 + length(payload) + length(CAST(topic || reason AS BLOB))"),
    Capped("refused_records", "sink", "100 + length(CAST(record || reason AS BLOB))"),
)


def newest_result_s(db: Connection) -> int | None:
    newest_s: int | None = db.execute("SELECT max(epoch_s) FROM health").fetchone()[0]
    return newest_s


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
