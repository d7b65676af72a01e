"""When the daemon may close an epoch.

An epoch is complete when every station has reported past its end. Only a station's silence is judged by
the clock, which the caller passes in. If results can be revised, an epoch closes before that, as soon as a
few stations are through with it and no more are coming in. No single station can close an epoch that the
network has not reached, so a wrong clock or a flood harms nobody else.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median_low

from tropostream.estimation.epochs.grouping import epoch_end_s
from tropostream.settings.estimation import EpochSettings

_QUORUM = 2
_ROLL_CALL_SETTLES = 5
"""After a start, stations not yet heard are awaited for this many times `settle_s`."""

_LONGEST_SHARED_PAUSE_S = 7200.0
"""A longer silence of the whole network is an outage, and says nothing of a station's rhythm."""


@dataclass(slots=True)
class _Sender:
    """What is known of one station's rhythm. `*_time_s` are data times; the rest are the caller's clock."""

    latest_time_s: float
    heard_s: float
    step_time_s: float = 0.0
    usual_pause_s: float = 0.0
    excused_s: float = -math.inf
    next_time_s: float = -math.inf
    """When its next new delay should be for. A revision does not move this back."""

    def hear(self, time_s: float, now_s: float, pause_s: float, interval_s: int) -> None:
        # A station that sends an hour's data in one burst keeps its hour-long pause between bursts.
        self.usual_pause_s = max(pause_s, 0.98 * self.usual_pause_s)
        self.heard_s = now_s
        if time_s != self.latest_time_s:
            self.step_time_s = min(max(time_s - self.latest_time_s, 0), interval_s)
            self.latest_time_s = time_s
        self.next_time_s = max(self.next_time_s, time_s + max(self.step_time_s, 1e-3))


class EpochCloser:
    """Tracks the open epochs. It holds no messages: they wait in the journal."""

    def __init__(
        self,
        settings: EpochSettings,
        station_ids: Iterable[str],
        closed_until_s: int | None = None,
        complete_until_s: float = math.inf,
    ) -> None:
        self._settings = settings
        self._unheard = set(station_ids)
        self.closed_until_s = closed_until_s
        self.complete_until_s = -math.inf if closed_until_s is None else min(closed_until_s, complete_until_s)
        self._senders: dict[str, _Sender] = {}
        self._last_arrival_s: dict[int, float] = {}
        self._first_heard_s: float | None = None
        self._last_heard_s = 0.0

    @property
    def open_epochs(self) -> int:
        return sum(not self.is_late(end_s) for end_s in self._last_arrival_s)

    def is_late(self, time_s: float) -> bool:
        """Whether the epoch of this data time has closed."""
        return self.closed_until_s is not None and time_s <= self.closed_until_s

    def recall(self, arrivals: Iterable[tuple[str, float, float]], now_s: float) -> None:
        """Learn the rhythms of before a restart, from each delay's station, data time and time of arrival."""
        for station, time_s, arrived_s in arrivals:
            sender = self._senders.setdefault(station, _Sender(time_s, arrived_s))
            pause_s = min(arrived_s - sender.heard_s, _LONGEST_SHARED_PAUSE_S)
            sender.hear(time_s, arrived_s, pause_s, self._settings.interval_s)
            self._unheard.discard(station)
        for sender in self._senders.values():
            sender.heard_s = self._last_heard_s = now_s

    def note(self, station: str, time_s: float, now_s: float) -> None:
        """Record that a delay has arrived. One for a complete epoch says nothing of who is to be awaited."""
        if time_s <= self.complete_until_s:
            return
        self._last_arrival_s[epoch_end_s(time_s, self._settings.interval_s)] = now_s
        self._unheard.discard(station)
        if now_s - self._last_heard_s > self._settings.timeout_s and not self._present(now_s):
            # The whole network was silent. The first station back must not close epochs on the others.
            for absent in self._present(self._last_heard_s):
                if absent.excused_s <= absent.heard_s:
                    absent.excused_s = now_s
        self._last_heard_s = now_s
        if self._first_heard_s is None:
            self._first_heard_s = now_s
        sender = self._senders.setdefault(station, _Sender(time_s, now_s))
        pause_s = now_s - sender.heard_s
        if sender.excused_s > sender.heard_s:
            pause_s = min(pause_s, _LONGEST_SHARED_PAUSE_S)
        sender.hear(time_s, now_s, pause_s, self._settings.interval_s)

    def next_ready(self, now_s: float) -> int | None:
        """Close the oldest open epoch if its time has come, and return its end."""
        while (end_s := min(self._last_arrival_s, default=None)) is not None and self._is_complete(
            end_s, now_s
        ):
            del self._last_arrival_s[end_s]
            self.complete_until_s = end_s
            if not self.is_late(end_s):
                break
        else:
            end_s = min((end_s for end_s in self._last_arrival_s if not self.is_late(end_s)), default=None)
            if end_s is None or not self._may_close_early(end_s, now_s):
                return None
        self.closed_until_s = end_s
        return end_s

    def _may_close_early(self, end_s: int, now_s: float) -> bool:
        settings, present = self._settings, self._present(self._last_heard_s)
        if not settings.horizon_s or now_s - self._last_arrival_s[end_s] < settings.settle_s:
            return False
        if self._is_roll_call(now_s) and len(self._unheard) >= len(present):
            return False
        # A minority may lead, but never so far that the others' data would be too old to revise.
        if end_s > median_low(sender.latest_time_s for sender in present) + settings.horizon_s:
            return False
        return sum(sender.next_time_s > end_s for sender in present) >= min(_QUORUM, len(present) / 2)

    def _is_roll_call(self, now_s: float) -> bool:
        waited_s = now_s - (self._first_heard_s or 0.0)
        return bool(self._unheard) and waited_s < _ROLL_CALL_SETTLES * self._settings.settle_s

    def _is_complete(self, end_s: int, now_s: float) -> bool:
        settings = self._settings
        if self._is_roll_call(now_s):
            return False
        # Presence is judged at the last arrival, so that a pause of the whole network outvotes nobody.
        network_time_s = median_low(sender.latest_time_s for sender in self._present(self._last_heard_s))
        if network_time_s <= end_s - settings.interval_s:
            return False
        awaited = [sender for sender in self._present(now_s) if sender.latest_time_s <= end_s]
        if not awaited:
            return True
        if now_s - self._last_arrival_s[end_s] < settings.settle_s:
            return False
        return network_time_s > end_s + settings.max_lateness_s or all(
            sender.latest_time_s + max(sender.step_time_s, 1e-3) > end_s for sender in awaited
        )

    def _present(self, now_s: float) -> list[_Sender]:
        """The stations that are not overdue."""
        return [
            sender
            for sender in self._senders.values()
            if now_s - max(sender.heard_s, sender.excused_s)
            <= sender.usual_pause_s + self._settings.timeout_s
        ]
