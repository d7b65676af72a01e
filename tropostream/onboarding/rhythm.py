"""How a producer issues its files: how often, how late, and how far back each revises the last."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

from tropostream.settings.estimation import EpochSettings

_LONGEST_S = 2 * 86_400
"""A file that is later, rarer or longer than this is from an archive, and says nothing of a live feed."""
_ASSUMED_LATENESS_S = 7200
_DROPPED_OUT_S = 6 * 3600
"""Among files that were copied together, a station this far behind has stopped, and is not slow."""
_STALE_EPOCHS, _STALE_S = 3, 900


class Issue(NamedTuple):
    """One file: its stations, the times of its first and last delays, and when it was written."""

    stations: frozenset[str]
    first_s: float
    last_s: float
    written_s: float


class Rhythm(NamedTuple):
    """Files come every `period_s`, `lateness_s` after their newest delay, and `window_s` of each is not new.

    The slowest station's come `spread_s` after the promptest's.
    """

    period_s: float
    window_s: float
    lateness_s: float
    spread_s: float

    def revise_s(self, interval_s: int) -> int:
        """The slowest producer's oldest revision, with an epoch to spare. Never less than the default."""
        needed_s = self.window_s + self.spread_s + interval_s
        return _whole(max(needed_s, EpochSettings(interval_s=interval_s).horizon_s), interval_s)

    def stale_after_s(self, interval_s: int) -> int:
        """The newest epoch's age when a whole file has been missed. Never less than the default."""
        return _whole(
            max(self.lateness_s + 2 * self.period_s, _STALE_EPOCHS * interval_s, _STALE_S), interval_s
        )


def rhythm(issues: Iterable[Issue], step_s: int) -> Rhythm:
    """From files whose delays are `step_s` apart."""
    by_station = defaultdict[str, list[Issue]](list)
    for issue in sorted(issues, key=lambda issue: issue.last_s):
        for station in issue.stations:
            by_station[station].append(issue)
    newest_s = max((files[-1].last_s for files in by_station.values()), default=0)
    periods_s, windows_s, lags_s = [], [], []
    for files in by_station.values():
        pairs = [(a, b) for a, b in pairwise(files) if 0 < b.last_s - a.last_s <= _LONGEST_S]
        if pairs and not _grows(files):
            periods_s.append(median_high(b.last_s - a.last_s for a, b in pairs))
        spans_s = [b.last_s - b.first_s for a, b in pairs if b.first_s < a.last_s]
        if spans_s and median_high(spans_s) <= _LONGEST_S:
            windows_s.append(median_high(spans_s))
        # Files that were copied together all have the copy's time, which is nearest the truth for the newest.
        are_copies = files[-1].written_s - files[0].written_s <= (files[-1].last_s - files[0].last_s) / 2
        if are_copies and newest_s - files[-1].last_s > _DROPPED_OUT_S:
            continue
        if 0 <= (lag_s := min(file.written_s - file.last_s for file in files)) <= _LONGEST_S:
            lags_s.append(lag_s)
    period_s = max(median_high(periods_s or [0]), step_s)
    lateness_s = median_high(lags_s or [min(2 * period_s, _ASSUMED_LATENESS_S)])
    spread_s = max(lags_s) - min(lags_s) if lags_s else 0
    return Rhythm(period_s, max(windows_s, default=0), lateness_s, spread_s)


def _grows(files: Sequence[Issue]) -> bool:
    """Whether the newest file is still short of the one before, as a day's log is until midnight."""
    before, newest = files[-2:]
    return newest.first_s >= before.last_s and newest.last_s - newest.first_s < before.last_s - before.first_s


def _whole(duration_s: float, interval_s: int) -> int:
    return interval_s * math.ceil(duration_s / interval_s)
