"""What a storage directory has on record: the journal and its `late` dead letters, as one sequence in time.

Each read is a short transaction, since a long one would make a running daemon's write-ahead log grow.
"""

import heapq
import math
from collections.abc import Callable, Collection, Iterator
from sqlite3 import Connection
from typing import NamedTuple

from tropostream.estimation.epochs.grouping import epoch_end_s
from tropostream.formats.observations.met.sensor_json import decode_mapped
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message, decode
from tropostream.records.station_ids import station_ids
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.storage import journal, lateness, progress
from tropostream.service.storage.results import Store
from tropostream.settings import Settings

_PAGE = 500


class _Letter(NamedTuple):
    time_s: float
    id: int
    is_delay: bool


class Record:
    """The directory as it stands now. What arrives later is the daemon's."""

    def __init__(self, settings: Settings, listed: Collection[str], warn: Callable[[str], None]) -> None:
        self._settings, self._warn, self._ids = settings, warn, station_ids(frozenset(listed))
        self._store = store = Store(settings.storage.directory)
        self.too_old = store.read(lateness.too_old)
        self.newest_id = store.read(journal.newest_id)
        self.closed_until_s = store.read(journal.closed_until_s)
        self.pruned_until_s = store.read(journal.pruned_until_s)
        self.failed = dict(store.read(progress.failed_epochs, math.inf))
        self._letters = sorted(store.read(self._late_letters))
        self._late_delays: dict[int, list[int]] = {}
        for letter in self._letters:
            if letter.is_delay:
                end_s = epoch_end_s(letter.time_s, settings.epochs.interval_s)
                self._late_delays.setdefault(end_s, []).append(letter.id)

    def messages(self) -> Iterator[Message]:
        """At equal times the letters follow the journal, as they did in arriving."""
        late = (found[1] for each in self._letters if (found := self._store.read(self._letter, each.id)))
        return heapq.merge(self._journalled(), late, key=lambda message: message.time)

    def count_letters(self, after_s: float, until_s: float) -> int:
        return sum(after_s < letter.time_s <= until_s for letter in self._letters)

    def take_letters(self, db: Connection, epoch_s: int) -> int:
        """Move a recomputed epoch's late delays into the journal, where the next recomputation finds them.

        The epoch is not marked as revised, which would outdate every checkpoint. Returns their number.
        """
        if epoch_s <= journal.pruned_until_s(db):
            return 0
        moved = 0
        for its_id in self._late_delays.get(epoch_s, ()):
            if (found := self._letter(db, its_id)) and found[1].station in self._ids:
                delivery, message, received_s = found
                if not journal.contains(db, message.time.timestamp(), digest := journal.digest(delivery)):
                    new_id = journal.append(db, delivery, message, digest, received_s)
                    db.execute("UPDATE takings SET epoch_s = ? WHERE message_id = ?", (epoch_s, new_id))
                    db.execute(
                        "INSERT OR IGNORE INTO epochs (epoch_s, is_stored, seen_id) VALUES (?, 1, ?)",
                        (epoch_s, new_id),
                    )
                moved += db.execute("DELETE FROM dead_letters WHERE id = ?", (its_id,)).rowcount
        return moved

    def _journalled(self) -> Iterator[Message]:
        def page(db: Connection, time_s: float, its_id: int) -> list[tuple[float, int, str, bytes]]:
            return db.execute(
                "SELECT time_s, id, topic, payload FROM journal"
                " WHERE time_s >= ?1 AND (time_s > ?1 OR +id > ?2) AND +id <= ?3"
                " ORDER BY time_s, id LIMIT ?4",
                (time_s, its_id, self.newest_id, _PAGE),
            ).fetchall()

        place = -math.inf, 0
        while rows := self._store.read(page, *place):
            place = rows[-1][:2]
            for _, _, topic, payload in rows:
                try:
                    yield decode(topic, payload)
                except MessageError as error:
                    self._warn(f"{topic}: left out: {error}")

    def _late_letters(self, db: Connection) -> list[_Letter]:
        ids = db.execute("SELECT id FROM dead_letters WHERE cause = 'late'").fetchall()
        return [
            _Letter(found[1].time.timestamp(), its_id, found[1].is_delay)
            for (its_id,) in ids
            if (found := self._letter(db, its_id))
        ]

    def _letter(self, db: Connection, its_id: int) -> tuple[Delivery, Message, float] | None:
        """None if it has gone meanwhile, or can no longer be read."""
        query = "SELECT topic, payload, received_s FROM dead_letters WHERE id = ? AND cause = 'late'"
        if (row := db.execute(query, (its_id,)).fetchone()) is None:
            return None
        topic, payload, received_s = row
        try:
            message = self._ids.matched(decode_mapped(self._settings.sensors, topic, payload, received_s))
        except MessageError as error:
            self._warn(f"{topic}: left out: {error}")
            return None
        return Delivery(topic, payload), message, received_s
