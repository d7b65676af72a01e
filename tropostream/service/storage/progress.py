"""How far the epochs have come: which wait for the engine, which are out of date, and which are final.

Journal ids give the order of arrival. An epoch's `revised_by` is the id of its newest late message. An
engine, a checkpoint and a stored result each have a `seen_id`, the newest id that went into it. Each is out
of date when an epoch up to its own was revised by a later id. So no crash can leave a revision half noted.
"""

import math
from sqlite3 import Connection
from typing import Literal, NamedTuple

from tropostream.service.storage import journal

Mark = Literal["complete", "frozen", "settled"]
"""The epochs up to `complete` wait for no station. Those up to `frozen` take no late message. Those up to
`settled` are frozen, and their stored results know of every message."""


class ClosedEpoch(NamedTuple):
    """`seen_id` is what an engine has seen once it has stepped these `messages`."""

    epoch_s: int
    seen_id: int
    messages: list[tuple[str, bytes]]
    is_stored: bool
    is_outdated: bool
    is_newest: bool
    """Whether no later epoch has a result."""
    revisions: int
    deaths: int

    @property
    def is_first(self) -> bool:
        """Whether its result will be new, and in order."""
        return self.is_newest and not self.is_stored


def mark_s(db: Connection, name: Mark) -> float:
    """Minus infinity until it is first moved."""
    found = db.execute("SELECT until_s FROM marks WHERE name = ?", (name,)).fetchone()
    return found[0] if found else -math.inf


def move_mark(db: Connection, name: Mark, until_s: float) -> None:
    """A mark never goes back."""
    if until_s > mark_s(db, name):
        db.execute("INSERT OR REPLACE INTO marks VALUES (?, ?)", (name, math.floor(until_s)))


def close(db: Connection, ends_s: list[int], newest_s: int, complete_s: float, horizon_s: float) -> None:
    """Close some epochs, and freeze those that are then more than `horizon_s` behind the newest."""
    journal.close_epochs(db, ends_s)
    move_mark(db, "complete", complete_s)
    move_mark(db, "frozen", newest_s - horizon_s - 1 if horizon_s else newest_s)


def first_revised_s(db: Connection, position_s: float, seen_id: int) -> int | None:
    """The first epoch up to `position_s` that has a late message after `seen_id`. None: all is known."""
    query = "SELECT min(+epoch_s) FROM epochs WHERE revised_by > ? AND +epoch_s <= ?"
    end_s: int | None = db.execute(query, (seen_id, position_s)).fetchone()[0]
    return end_s


def first_pending_s(db: Connection, until_id: float = math.inf) -> float:
    """The first epoch whose result is missing, or lacks a message up to `until_id`; else infinity."""
    (end_s,) = db.execute(
        "SELECT min(epoch_s) FROM"
        " (SELECT *, max(revised_by * (revised_by <= ?)) OVER (ORDER BY epoch_s) AS due_id"
        " FROM epochs WHERE epoch_s > ?) WHERE error IS NULL AND (NOT is_stored OR due_id > seen_id)",
        (until_id, mark_s(db, "settled")),
    ).fetchone()
    return math.inf if end_s is None else int(end_s)


def epochs_after(db: Connection, position_s: float) -> int:
    """How many closed epochs follow, without those that the engine skips."""
    query = "SELECT count(*) FROM epochs WHERE epoch_s > ? AND error IS NULL"
    return int(db.execute(query, (position_s,)).fetchone()[0])


def stored_between(db: Connection, after_s: float, until_s: float, limit: int) -> list[int]:
    query = "SELECT epoch_s FROM epochs WHERE epoch_s > ? AND epoch_s <= ? AND is_stored ORDER BY 1 LIMIT ?"
    return [end_s for (end_s,) in db.execute(query, (after_s, until_s, limit))]


def next_epoch(
    db: Connection, position_s: float, seen_id: int, until_s: float = math.inf
) -> ClosedEpoch | None:
    """What an engine at this position steps next."""
    found = db.execute(
        "SELECT epoch_s, is_stored, seen_id, revisions, deaths FROM epochs"
        " WHERE epoch_s > ? AND epoch_s <= ? AND error IS NULL ORDER BY epoch_s LIMIT 1",
        (position_s, until_s),
    ).fetchone()
    if found is None:
        return None
    epoch_s, is_stored, stored_id, revisions, deaths = found
    later = db.execute("SELECT 1 FROM epochs WHERE epoch_s > ? AND is_stored LIMIT 1", (epoch_s,)).fetchone()
    return ClosedEpoch(
        epoch_s,
        journal.newest_id(db) if first_revised_s(db, position_s, seen_id) is None else seen_id,
        journal.taken_by(db, epoch_s),
        bool(is_stored),
        first_revised_s(db, epoch_s, stored_id) is not None,
        later is None,
        revisions,
        deaths,
    )


def mark_stored(db: Connection, epoch: ClosedEpoch) -> None:
    db.execute(
        "UPDATE epochs SET revisions = revisions + is_stored, is_stored = 1, seen_id = ? WHERE epoch_s = ?",
        (epoch.seen_id, epoch.epoch_s),
    )


def mark_failed(db: Connection, epoch_s: int, error: str) -> None:
    db.execute("UPDATE epochs SET error = ? WHERE epoch_s = ?", (error, epoch_s))


def count_death(db: Connection, epoch_s: int) -> int:
    """Note that the process died in an epoch's step. Returns how often it has, since the last success."""
    db.execute("UPDATE epochs SET deaths = deaths + 1 WHERE epoch_s = ?", (epoch_s,))
    return int(db.execute("SELECT total(deaths) FROM epochs WHERE epoch_s = ?", (epoch_s,)).fetchone()[0])


def forgive_deaths(db: Connection, epoch_s: int) -> None:
    db.execute("UPDATE epochs SET deaths = 0 WHERE epoch_s = ?", (epoch_s,))


def failed_epochs(db: Connection, within_s: float) -> list[tuple[int, str]]:
    """The skipped epochs that are near the newest, each with its reason."""
    return db.execute(
        "SELECT epoch_s, error FROM epochs"
        " WHERE error IS NOT NULL AND epoch_s >= (SELECT max(epoch_s) FROM epochs) - ? ORDER BY epoch_s",
        (within_s,),
    ).fetchall()
