"""A second chance for dead letters and refused records.

A command only marks them. The daemon does the rest, now or at its next start, so a retry meets the same
rules as any message and a crash in between loses nothing.
"""

from collections.abc import Mapping
from sqlite3 import Connection

from tropostream.records.errors import MessageError
from tropostream.records.messages import MAX_MESSAGE_BYTES, decode
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.storage import journal

PAUSE_S = 1.0
"""How often the daemon looks for marks."""
REFUSED = "refused"
"""The cause under which refused records are listed beside the dead letters."""

_LETTERS = 100


def mark(db: Connection, cause: str | None) -> tuple[int, int]:
    """Ask for a retry of one cause, or of all. Returns the numbers of dead letters and of refused records.

    A late message would only be late again, and one that was cut at the size limit is no longer whole.
    """
    letters = db.execute(
        "UPDATE dead_letters SET wants_retry = 1"
        " WHERE cause = coalesce(?, cause) AND cause != 'late' AND length(payload) < ?",
        (cause, MAX_MESSAGE_BYTES),
    ).rowcount
    records = db.execute("UPDATE refused_records SET wants_retry = 1 WHERE ?", (cause in (None, REFUSED),))
    return letters, records.rowcount


def marked_letters(db: Connection) -> dict[int, Delivery]:
    """The next few to admit again, by id."""
    query = "SELECT id, topic, payload FROM dead_letters WHERE wants_retry ORDER BY id LIMIT ?"
    return {its_id: Delivery(topic, payload) for its_id, topic, payload in db.execute(query, (_LETTERS,))}


def settle_letters(db: Connection, letters: Mapping[int, Delivery]) -> None:
    """After their admission, remove those that the journal now has, and unmark the rest."""
    for its_id, delivery in letters.items():
        if _is_journalled(db, delivery):
            db.execute("DELETE FROM dead_letters WHERE id = ?", (its_id,))
        else:
            db.execute("UPDATE dead_letters SET wants_retry = 0 WHERE id = ?", (its_id,))


def _is_journalled(db: Connection, delivery: Delivery) -> bool:
    try:
        time_s = decode(delivery.topic, delivery.payload).time.timestamp()
    except MessageError:
        return False
    return journal.contains(db, time_s, journal.digest(delivery))
