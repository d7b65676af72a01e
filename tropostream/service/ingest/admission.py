"""What becomes of each message: the journal, the dead letters, or nothing because it is a duplicate."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from sqlite3 import Connection
from typing import Literal, NamedTuple, get_args

from tropostream.estimation.epochs.grouping import epoch_end_s
from tropostream.formats.observations.met.sensor_json import decode_mapped
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import MAX_MESSAGE_BYTES, TOPIC_ROOT, Message, require_listed
from tropostream.records.station_ids import station_ids
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.rate_limit import (
    MAX_BYTES_PER_MINUTE,
    MAX_MESSAGES_PER_MINUTE,
    JournalAllowance,
    LetterAllowance,
    Slot,
)
from tropostream.service.storage import journal, lateness, progress
from tropostream.settings.estimation import EpochSettings
from tropostream.settings.sensors import SensorSettings

Cause = Literal["invalid", "unlisted", "late", "future", "flood"]
CAUSES = get_args(Cause)


class DeadLetter(NamedTuple):
    topic: str
    cause: Cause
    reason: str


class Accepted(NamedTuple):
    """Not the message itself: thousands of those in a batch would keep the garbage collector busy."""

    station: str
    kind: str
    time_s: float
    is_delay: bool


@dataclass(slots=True)
class Outcome:
    """What became of a batch."""

    accepted: list[Accepted] = field(default_factory=list)
    dead_letters: list[DeadLetter] = field(default_factory=list)
    duplicates: int = 0
    late: int = 0
    """Accepted messages that revise a closed epoch."""


@dataclass(frozen=True, slots=True)
class Admission:
    """The rules."""

    station_ids: Collection[str]
    epochs: EpochSettings
    letters: LetterAllowance = field(default_factory=LetterAllowance)
    sensors: Mapping[str, SensorSettings] = field(default_factory=dict)

    def admit(self, db: Connection, batch: Sequence[Delivery], wall_s: float) -> Outcome:
        """Write a batch that arrived at the POSIX time `wall_s`. Call `letters.settle` after the commit."""
        outcome, allowance, past = Outcome(), JournalAllowance(db), _Past(db, self.epochs)
        self.letters.begin()
        for delivery in batch:
            digest = journal.digest(delivery)
            verdict, slot = self._judge(past, delivery, digest, wall_s)
            if (isinstance(verdict, Message) and not allowance.take(slot, delivery.payload)) or (
                isinstance(verdict, DeadLetter) and not self.letters.take(slot, delivery.payload)
            ):
                # One dead letter stands for all of a slot's excess, and counts it in `deliveries`.
                verdict = _flood(delivery.topic, slot)
                digest = journal.digest(Delivery(slot.station, b"flood %d" % slot.start_s))
            if isinstance(verdict, Message):
                its_id = journal.append(db, _in_own_format(delivery, verdict), verdict, digest, wall_s)
                if (epoch_s := past.revised_epoch_s(verdict)) is not None:
                    journal.take_late(db, its_id, epoch_s)
                    outcome.late += 1
                outcome.accepted.append(
                    Accepted(
                        verdict.station, verdict.payload.kind, verdict.time.timestamp(), verdict.is_delay
                    )
                )
            elif verdict is None:
                outcome.duplicates += 1
            else:
                _set_aside(db, verdict, delivery.payload, digest, wall_s)
                outcome.dead_letters.append(verdict)
        if past.closed_until_s is not None:
            lateness.note_delays(db, past.newest_delays_s.items(), past.closed_until_s)
        return outcome

    def _judge(
        self, past: "_Past", delivery: Delivery, digest: bytes, wall_s: float
    ) -> tuple[Message | DeadLetter | None, Slot]:
        cause: Cause = "invalid"
        # What cannot be read has no station and no time of its own.
        slot = Slot.of("", wall_s)
        try:
            message = decode_mapped(self.sensors, delivery.topic, delivery.payload, wall_s)
            cause, slot = "unlisted", Slot.of(message.station, message.time.timestamp())
            if message.station not in self.station_ids:
                message = station_ids(frozenset(self.station_ids)).matched(message)
            require_listed(message, self.station_ids)
        except MessageError as error:
            return DeadLetter(delivery.topic, cause, str(error)), slot
        return self._judge_time(past, delivery, message, digest, wall_s), slot

    def _judge_time(
        self, past: "_Past", delivery: Delivery, message: Message, digest: bytes, wall_s: float
    ) -> Message | DeadLetter | None:
        time_s = message.time.timestamp()
        if journal.contains(past.db, time_s, digest):
            return None
        if time_s - wall_s > self.epochs.max_future_s:
            reason = (
                f"{rfc3339(message.time)} is {time_s - wall_s:.0f} s ahead of this machine's clock; "
                f"epochs.max_future_s is {self.epochs.max_future_s:g}"
            )
            return DeadLetter(delivery.topic, "future", reason)
        if why := past.note(message):
            return DeadLetter(delivery.topic, "late", why)
        return message


class _Past:
    """The closed epochs, as one transaction finds them."""

    def __init__(self, db: Connection, epochs: EpochSettings) -> None:
        self.db, self._epochs = db, epochs
        self._frozen_s = progress.mark_s(db, "frozen")
        ends_s = journal.closed_until_s(db), self._frozen_s
        self.closed_until_s = max((int(s) for s in ends_s if s is not None and s > -math.inf), default=None)
        self.newest_delays_s: dict[str, float] = {}

    def revised_epoch_s(self, message: Message) -> int | None:
        """The closed epoch that takes a message, unless it is frozen. Only a delay makes a new one."""
        time_s = message.time.timestamp()
        if self.closed_until_s is None or time_s > self.closed_until_s:
            return None
        end_s = journal.taker_s(self.db, time_s)
        if end_s is not None and message.is_delay:
            end_s = min(end_s, epoch_end_s(time_s, self._epochs.interval_s))
        return end_s if end_s is not None and end_s > self._frozen_s else None

    def note(self, message: Message) -> str | None:
        """Record how late a message is. Returns why it cannot be used, if it cannot."""
        station, time_s = message.station, message.time.timestamp()
        if message.is_delay:
            self.newest_delays_s[station] = max(time_s, self.newest_delays_s.get(station, time_s))
        if self.closed_until_s is None or time_s > self._frozen_s:
            return None
        is_pruned = time_s <= journal.pruned_until_s(self.db)
        if not is_pruned and self.revised_epoch_s(message) is not None:
            return None
        if message.is_delay or self._epochs.horizon_s:
            lateness.note_too_old(self.db, station, time_s, self.closed_until_s)
        if message.is_delay:
            return (
                f"the epoch that holds {rfc3339(message.time)} has closed, and can no longer be revised; "
                "`tropostream recompute` takes it in"
            )
        # It may be the duplicate of a message that is gone. Any other goes to the next new epoch.
        return "it is older than the journal" if is_pruned else None


def _in_own_format(delivery: Delivery, message: Message) -> Delivery:
    """A mapped sensor's reading is journalled as a met message, so that it outlives its mapping."""
    if delivery.topic.startswith(f"{TOPIC_ROOT}/{message.payload.kind}/") and delivery.topic.count("/") == 3:
        return delivery
    return delivery._replace(payload=message.to_json().encode())


def _flood(topic: str, slot: Slot) -> DeadLetter:
    return DeadLetter(
        topic,
        "flood",
        f"more than {MAX_MESSAGES_PER_MINUTE} messages or {MAX_BYTES_PER_MINUTE:,} bytes "
        f"{'from this station' if slot.station else 'that cannot be read'} "
        f"in the minute from {rfc3339(utc(slot.start_s))}; only the first of the excess is kept",
    )


def _set_aside(db: Connection, letter: DeadLetter, payload: bytes, digest: bytes, wall_s: float) -> None:
    db.execute(
        "INSERT INTO dead_letters (received_s, cause, reason, digest, topic, payload)"
        " VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (digest) DO UPDATE SET deliveries = deliveries + 1,"
        " received_s = excluded.received_s, cause = excluded.cause, reason = excluded.reason",
        (wall_s, letter.cause, letter.reason, digest, letter.topic, payload[:MAX_MESSAGE_BYTES]),
    )
