"""The outbox: records that wait for their sink, and those that it refused."""

import time
from collections.abc import Iterable, Sequence
from sqlite3 import Connection

from tropostream.service.storage.results import newest_result_s

PARCEL_RECORDS = 5000
"""The most records in one row of the outbox, and so in one request. It is InfluxDB's advised batch."""
_REQUEUED_RECORDS = 1000


def post(
    db: Connection, sink: str, epoch_s: int, records: Sequence[str], *, is_replaceable: bool = False
) -> int:
    """Queue an epoch's records for a sink. Returns the number of parcels."""
    starts = range(0, len(records), PARCEL_RECORDS)
    parcels = [
        (sink, epoch_s, "\n".join(records[start : start + PARCEL_RECORDS]), is_replaceable)
        for start in starts
    ]
    db.executemany("INSERT INTO outbox (sink, epoch_s, records, is_replaceable) VALUES (?, ?, ?, ?)", parcels)
    return len(parcels)


def replace(db: Connection, sink: str, epoch_s: int, records: Sequence[str]) -> int:
    """Queue a revision in place of one that still waits, so that an outage does not pile them up.

    Returns by how many parcels the queue has grown.
    """
    query = "DELETE FROM outbox WHERE is_replaceable AND epoch_s = ? AND +sink = ?"
    return -db.execute(query, (epoch_s, sink)).rowcount + post(
        db, sink, epoch_s, records, is_replaceable=True
    )


def depths(db: Connection) -> dict[str, int]:
    """The number of parcels that wait for each sink that has any."""
    return dict(db.execute("SELECT sink, count(*) FROM outbox GROUP BY sink"))


def oldest(db: Connection, sink: str) -> tuple[int, str] | None:
    query = "SELECT id, records FROM outbox WHERE sink = ? ORDER BY id LIMIT 1"
    parcel: tuple[int, str] | None = db.execute(query, (sink,)).fetchone()
    return parcel


def settle(db: Connection, sink: str, parcel_id: int, refusals: Iterable[tuple[str, str]]) -> int:
    """Remove a delivered parcel, and keep each refused record. Returns 0 if it was replaced meanwhile."""
    db.executemany(
        "INSERT INTO refused_records (refused_s, sink, reason, record) VALUES (?, ?, ?, ?)",
        [(time.time(), sink, reason, record) for record, reason in refusals],
    )
    return db.execute("DELETE FROM outbox WHERE id = ?", (parcel_id,)).rowcount


def requeue_marked(db: Connection) -> dict[str, int]:
    """Queue again some refused records that are marked for a retry. Returns the new parcels by sink."""
    query = "SELECT id, sink, record FROM refused_records WHERE wants_retry ORDER BY id LIMIT ?"
    records: dict[str, list[str]] = {}
    for its_id, sink, record in db.execute(query, (_REQUEUED_RECORDS,)).fetchall():
        records.setdefault(sink, []).append(record)
        db.execute("DELETE FROM refused_records WHERE id = ?", (its_id,))
    epoch_s = newest_result_s(db) or 0
    return {sink: post(db, sink, epoch_s, lines) for sink, lines in records.items()}
