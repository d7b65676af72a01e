"""Closing an epoch without the wait, once every station has sent what it usually sends.

The wait `settle_s` is for what follows a station's first message: its met reading, another constellation's
slants, a second centre. So each station's messages are counted by kind and epoch, and an epoch that is short
of the most that any recent one had waits as before. A wrong guess costs a revision, and never any data.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise

from tropostream.estimation.epochs.closing import EpochCloser
from tropostream.estimation.epochs.grouping import epoch_end_s
from tropostream.records.payloads import Profile
from tropostream.service.ingest.admission import Accepted
from tropostream.settings.estimation import EpochSettings

_REMEMBERED_EPOCHS = 24
_MOST_MISSES = 12
"""What is missing from more epochs in a row is no longer expected. An outage closes no epoch."""


class _Habit:
    """How many messages of one kind a station sent, in each of the last epochs in which it sent any."""

    def __init__(self) -> None:
        self._counts = Counter[int]()
        self._misses = 0

    def add(self, end_s: int) -> None:
        self._counts[end_s] += 1
        self._misses = 0
        if len(self._counts) > _REMEMBERED_EPOCHS:
            del self._counts[min(self._counts)]

    def close(self, end_s: int) -> None:
        if end_s > max(self._counts) and not self.is_met(end_s):
            self._misses += 1

    def is_met(self, end_s: int) -> bool:
        """It takes two earlier epochs to tell. A reading that comes hourly is not due in between."""
        if self._misses > _MOST_MISSES:
            return True
        earlier_s = sorted(each_s for each_s in self._counts if each_s < end_s)
        if len(earlier_s) < 2:
            return False
        if count := self._counts[end_s]:
            return count >= max(self._counts[each_s] for each_s in earlier_s)
        return end_s - earlier_s[-1] < min(later - sooner for sooner, later in pairwise(earlier_s))


class PromptCloser(EpochCloser):
    """Only the first result comes sooner. An epoch is complete, and so exported, no sooner than without it.

    Set `has_backlog` while messages are known to be on their way in.
    """

    def __init__(
        self,
        settings: EpochSettings,
        station_ids: Iterable[str],
        closed_until_s: int | None = None,
        complete_until_s: float = math.inf,
    ) -> None:
        super().__init__(settings, station_ids, closed_until_s, complete_until_s)
        self.has_backlog = False
        self._habits = defaultdict[tuple[str, str], _Habit](_Habit)
        self._waited_until_s: dict[int, float] = {}

    def hear(self, messages: Iterable[Accepted], now_s: float) -> None:
        """Record what has arrived. What the wait would have missed too makes no habit."""
        waits_s = {end_s: until_s for end_s, until_s in self._waited_until_s.items() if now_s < until_s}
        for station, kind, time_s, is_delay in messages:
            end_s = epoch_end_s(time_s, self._settings.interval_s)
            if kind != Profile.kind and (not self.is_late(time_s) or end_s in waits_s):
                self._habits[station, kind].add(end_s)
                if is_delay:
                    waits_s[end_s] = now_s + self._settings.settle_s
            if is_delay:
                self.note(station, time_s, now_s)
        self._waited_until_s = waits_s

    def next_ready(self, now_s: float) -> int | None:
        if (end_s := super().next_ready(now_s)) is not None:
            for habit in self._habits.values():
                habit.close(end_s)
        return end_s

    def _may_close_early(self, end_s: int, now_s: float) -> bool:
        # Backwards, as the station that came last before is the likeliest to be missing.
        is_full = not (self.has_backlog or self._is_roll_call(now_s)) and all(
            habit.is_met(end_s) for habit in reversed(self._habits.values())
        )
        # With no habit at all, as after a restart, nothing is known.
        return super()._may_close_early(end_s, math.inf if is_full and self._habits else now_s)
