"""The journal: every accepted message as it arrived, and the epoch that took it."""

import hashlib
from sqlite3 import Connection

from tropostream.records.messages import Message
from tropostream.service.connections.mqtt import Delivery


def digest(delivery: Delivery) -> bytes:
    """What identical messages have in common."""
    return hashlib.blake2b(delivery.topic.encode() + b"\0" + delivery.payload, digest_size=16).digest()


def contains(db: Connection, time_s: float, its_digest: bytes) -> bool:
    query = "SELECT 1 FROM journal WHERE time_s = ? AND digest = ?"
    return db.execute(query, (time_s, its_digest)).fetchone() is not None


def append(db: Connection, delivery: Delivery, message: Message, its_digest: bytes, received_s: float) -> int:
    """Returns the message's id."""
    facts = (received_s, message.time.timestamp(), message.station, message.is_delay, its_digest)
    entry = db.execute(
        "INSERT INTO journal (received_s, time_s, station, is_delay, digest, topic, payload)"
        " VALUES (?, ?, ?, ?, ?, ?, ?)",
        (*facts, message.topic, delivery.payload),
    )
    db.execute("INSERT INTO takings (message_id) VALUES (?)", (entry.lastrowid,))
    assert entry.lastrowid
    return entry.lastrowid


def newest_id(db: Connection) -> int:
    its_id: int = db.execute("SELECT coalesce(max(id), 0) FROM journal").fetchone()[0]
    return its_id


def awaited_delays(db: Connection, complete_until_s: float) -> list[tuple[str, float]]:
    """The station and time of each delay whose epoch is open or not complete, in order of arrival."""
    return db.execute(
        "SELECT station, time_s FROM takings JOIN journal ON id = message_id"
        " WHERE (epoch_s IS NULL OR epoch_s > ?) AND is_delay ORDER BY +message_id",
        (complete_until_s,),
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


def taker_s(db: Connection, time_s: float) -> int | None:
    """The first closed epoch that ends at or after a time."""
    end_s: int | None = db.execute(
        "SELECT min(epoch_s) FROM epochs WHERE epoch_s >= ?", (time_s,)
    ).fetchone()[0]
    return end_s


def take_late(db: Connection, message_id: int, epoch_s: int) -> None:
    """Give a message to an epoch that is past, as if it had come in time, and mark that epoch as revised."""
    if db.execute("INSERT OR IGNORE INTO epochs (epoch_s) VALUES (?)", (epoch_s,)).rowcount:
        # For want of this epoch, the next one took its met readings and soundings.
        db.execute(
            "UPDATE takings SET epoch_s = :end WHERE epoch_s = :next"
            " AND (SELECT time_s FROM journal WHERE id = message_id) <= :end",
            {"end": epoch_s, "next": taker_s(db, epoch_s + 1)},
        )
    db.execute("UPDATE takings SET epoch_s = ? WHERE message_id = ?", (epoch_s, message_id))
    db.execute("UPDATE epochs SET revised_by = ?, error = NULL WHERE epoch_s = ?", (message_id, epoch_s))


def taken_by(db: Connection, epoch_s: int) -> list[tuple[str, bytes]]:
    """An epoch's topics and payloads, in order of arrival."""
    query = "SELECT topic, payload FROM takings JOIN journal ON id = message_id WHERE epoch_s = ?"
    return db.execute(f"{query} ORDER BY message_id", (epoch_s,)).fetchall()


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
