"""How much one station may send.

The limit is counted in the data's time, so an archive or a backlog may come at any speed.
"""

from collections import OrderedDict
from sqlite3 import Connection
from typing import NamedTuple

MAX_MESSAGES_PER_MINUTE = 600
MAX_BYTES_PER_MINUTE = 1_000_000

_SLOTS_REMEMBERED = 20_000


class Slot(NamedTuple):
    """One station's share of the minute that begins at `start_s`."""

    station: str
    start_s: int

    @classmethod
    def of(cls, station: str, time_s: float) -> "Slot":
        return cls(station, int(time_s // 60 * 60))


class Usage(NamedTuple):
    messages: int = 0
    size_bytes: int = 0

    @property
    def is_spent(self) -> bool:
        return self.messages >= MAX_MESSAGES_PER_MINUTE or self.size_bytes >= MAX_BYTES_PER_MINUTE

    def plus(self, payload: bytes) -> "Usage":
        return Usage(self.messages + 1, self.size_bytes + len(payload))


class JournalAllowance:
    """Serves one transaction. It counts from the journal itself, so a restart changes no verdict."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        self._minutes: dict[int, dict[str, Usage]] = {}

    def take(self, slot: Slot, payload: bytes) -> bool:
        """Count a message, unless its slot is full."""
        if slot.start_s not in self._minutes:
            found = self._db.execute(
                "SELECT station, count(*), sum(length(payload)) FROM journal"
                " WHERE time_s >= :start AND time_s < :start + 60 GROUP BY station",
                {"start": slot.start_s},
            )
            self._minutes[slot.start_s] = {station: Usage(*usage) for station, *usage in found}
        stations = self._minutes[slot.start_s]
        if (usage := stations.get(slot.station, Usage())).is_spent:
            return False
        stations[slot.station] = usage.plus(payload)
        return True


class LetterAllowance:
    """The same limit for dead letters. A transaction may be retried, so it counts apart until `settle`."""

    def __init__(self) -> None:
        self._settled: OrderedDict[Slot, Usage] = OrderedDict()
        self._pending: dict[Slot, Usage] = {}

    def begin(self) -> None:
        self._pending = {}

    def take(self, slot: Slot, payload: bytes) -> bool:
        """Count a dead letter, unless its slot is full."""
        usage = self._pending.get(slot) or self._settled.get(slot, Usage())
        self._pending[slot] = usage.plus(payload)
        return not usage.is_spent

    def settle(self) -> None:
        for slot, usage in self._pending.items():
            self._settled[slot] = usage
            self._settled.move_to_end(slot)
        while len(self._settled) > _SLOTS_REMEMBERED:
            self._settled.popitem(last=False)
