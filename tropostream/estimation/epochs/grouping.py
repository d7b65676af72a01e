"""Epochs: which one an observation belongs to, and the grouping of a finished archive."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from tropostream.estimation.background.climatology import Background
from tropostream.physics.timescales import utc
from tropostream.records.messages import Message


@dataclass(frozen=True, slots=True)
class Epoch:
    """The messages of one step, in order of arrival. `time` is the epoch's end.

    Delays lie in (end − interval, end]. Met readings and profiles may be older. Without a
    `background`, the built-in climatology serves. `vmf1` has ah and aw by station id, for that mapping.
    `revision_sigma_mm` is how far the producer may yet move these delays; change alerts allow for it.
    """

    time: datetime
    messages: tuple[Message, ...]
    background: Background | None = None
    vmf1: Mapping[str, tuple[float, float]] | None = None
    revision_sigma_mm: float = 0.0


def epoch_end_s(time_s: float, interval_s: int) -> int:
    """The POSIX time of the end of the epoch that holds an instant."""
    return math.ceil(time_s / interval_s) * interval_s


def group_epochs(messages: Iterable[Message], interval_s: int) -> Iterator[Epoch]:
    """Group messages that are sorted by time.

    Only an interval with a delay makes an epoch. Other messages wait for the next one, as in the daemon.
    """
    held: list[Message] = []
    end_s, has_delay = 0, False
    for message in messages:
        its_end_s = epoch_end_s(message.time.timestamp(), interval_s)
        if held and its_end_s < end_s:
            raise ValueError(
                f"messages must be sorted by time, but {message.topic} goes back to {message.time}"
            )
        if has_delay and its_end_s > end_s:
            yield Epoch(utc(end_s), tuple(held))
            held, has_delay = [], False
        held.append(message)
        end_s, has_delay = its_end_s, has_delay or message.is_delay
    if has_delay:
        yield Epoch(utc(end_s), tuple(held))
