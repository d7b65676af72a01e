"""The journal: every accepted message as it arrived, and the epoch that took it."""

import hashlib
from sqlite3 import Connection
from typing import NamedTuple

from tropostream.records.messages import Message
from tropostream.service.connections.mqtt import Delivery


class ClosedEpoch(NamedTuple):
    """An epoch's topics and payloads, in order of arrival. `is_stored` if its results are out already."""

    epoch_s: int
    is_stored: bool
    messages: list[tuple[str, bytes]]


def digest(delivery: Delivery) -> bytes:
    """What identical messages have in common."""
    return hashlib.blake2b(delivery.topic.encode() + b"\0" + delivery.payload, digest_size=16).digest()


def contains(db: Connection, time_s: float, its_digest: bytes) -> bool:
    query = "SELECT 1 FROM journal WHERE time_s = ? AND digest = ?"
    return db.execute(query, (time_s, its_digest)).fetchone() is not None


def append(
    db: Connection, delivery: Delivery, message: Message, its_digest: bytes, received_s: float
) -> None:
    facts = (received_s, message.time.timestamp(), message.station, message.is_delay, its_digest)
    entry = db.execute(
        "INSERT INTO journal (received_s, time_s, station, is_delay, digest, topic, payload)"
        " VALUES (?, ?, ?, ?, ?, ?, ?)",
        (*facts, message.topic, delivery.payload),
    )
    db.execute("INSERT INTO takings (message_id) VALUES (?)", (entry.lastrowid,))


def untaken_delays(db: Connection) -> list[tuple[str, float]]:
    """The station and time of each delay whose epoch is still open, in order of arrival."""
    return db.execute(
        "SELECT station, time_s FROM takings JOIN journal ON id = message_id"
        " WHERE epoch_s IS NULL AND is_delay ORDER BY message_id"
    ).fetchall()


def close_epochs(db: Connection, ends_s: list[int]) -> None:
    """Give each epoch, oldest first, all the messages up to its end that no other has taken."""
    db.executemany("INSERT INTO epochs (epoch_s) VALUES (?)", [(end_s,) for end_s in ends_s])
    # In one pass, as a backlog closes many epochs at once.
    time_s = "(SELECT time_s FROM journal WHERE id = message_id)"
    db.execute(
        "UPDATE takings SET epoch_s ="
        f" (SELECT min(epoch_s) FROM epochs WHERE epoch_s >= max(:first, {time_s}))"
        f" WHERE epoch_s IS NULL AND {time_s} <= :last",
        {"first": min(ends_s, default=None), "last": max(ends_s, default=None)},
    )


def closed_until_s(db: Connection) -> int | None:
    newest_s: int | None = db.execute("SELECT max(epoch_s) FROM epochs").fetchone()[0]
    return newest_s


def pruned_until_s(db: Connection) -> float:
    """The end of the newest epoch that retention has removed, or minus infinity."""
    found = db.execute("SELECT until_s FROM pruned").fetchone()
    return float(found[0] if found else "-inf")


def prune(db: Connection, before_s: float, messages: int) -> int:
    """Remove whole epochs that end before `before_s`, oldest first, until about `messages` have gone."""
    query = "SELECT epoch_s FROM epochs WHERE epoch_s < ? ORDER BY epoch_s LIMIT ?"
    removed = 0
    for (epoch_s,) in db.execute(query, (before_s, messages)).fetchall():
        removed += db.execute(
            "DELETE FROM journal WHERE id IN (SELECT message_id FROM takings WHERE epoch_s = ?)", (epoch_s,)
        ).rowcount
        db.execute("DELETE FROM epochs WHERE epoch_s = ?", (epoch_s,))
        db.execute("INSERT OR REPLACE INTO pruned VALUES (1, ?)", (epoch_s,))
        if removed >= messages:
            break
    return removed


def epochs_after(db: Connection, epoch_s: int | None) -> list[int]:
    """The ends of the closed epochs that follow `epoch_s`, without those that the engine skips."""
    query = "SELECT epoch_s FROM epochs WHERE epoch_s > ? AND error IS NULL ORDER BY epoch_s"
    return [end_s for (end_s,) in db.execute(query, (float("-inf") if epoch_s is None else epoch_s,))]


def read_epoch(db: Connection, epoch_s: int) -> ClosedEpoch:
    (is_stored,) = db.execute("SELECT is_stored FROM epochs WHERE epoch_s = ?", (epoch_s,)).fetchone()
    messages = db.execute(
        "SELECT topic, payload FROM takings JOIN journal ON id = message_id"
        " WHERE epoch_s = ? ORDER BY message_id",
        (epoch_s,),
    )
    return ClosedEpoch(epoch_s, bool(is_stored), messages.fetchall())


def mark_stored(db: Connection, epoch_s: int) -> None:
    db.execute("UPDATE epochs SET is_stored = 1 WHERE epoch_s = ?", (epoch_s,))


def mark_failed(db: Connection, epoch_s: int, error: str) -> None:
    db.execute("UPDATE epochs SET error = ? WHERE epoch_s = ?", (error, epoch_s))
