"""Which model times the daemon needs, and which forecasts hold them."""

import math
from sqlite3 import Connection
from typing import NamedTuple

from tropostream.service.storage import checkpoints, progress
from tropostream.settings import Settings

_HOUR_S = 3600
STEP_S, _BETWEEN_RUNS_S = 3 * _HOUR_S, 6 * _HOUR_S
_SOONEST_PUBLISHED_S, _LONGEST_LEAD_S = 5 * _HOUR_S, 48 * _HOUR_S
_AHEAD_OF_CLOCK_S = 6 * _HOUR_S
"""More would bridge a longer outage, but with longer and poorer forecasts."""
_AHEAD_OF_DATA_S = 24 * _HOUR_S
"""Data that is behind the clock may come a day at a time."""
_LONGEST_DELAY_S = 7 * 24 * _HOUR_S


class Needs(NamedTuple):
    """`wanted_s` are the times to have, the most urgent first. Others are kept between the two limits."""

    wanted_s: list[int]
    keep_from_s: float
    keep_until_s: float

    def keeps(self, valid_s: int) -> bool:
        return self.keep_from_s <= valid_s <= self.keep_until_s or valid_s in self.wanted_s


def needs(db: Connection, settings: Settings, now_s: float) -> Needs:
    """The times around the clock, around each epoch that may yet be stepped, and after the newest."""
    horizon_s, until_s = settings.epochs.horizon_s, now_s + _AHEAD_OF_CLOCK_S
    wanted_s = _around(now_s - _HOUR_S, until_s)
    first_s, newest_s = db.execute(
        "SELECT (SELECT min(epoch_s) FROM epochs), (SELECT max(epoch_s) FROM epochs)"
    ).fetchone()
    if newest_s is None:
        return Needs(sorted(wanted_s, key=lambda s: abs(s - now_s)), now_s - _LONGEST_DELAY_S, math.inf)
    wanted_s |= _around(newest_s, min(newest_s + _AHEAD_OF_DATA_S, until_s))
    unsettled = "SELECT min(epoch_s), max(epoch_s) FROM epochs WHERE epoch_s > ? GROUP BY epoch_s / ?"
    for span_s in db.execute(unsettled, (progress.mark_s(db, "settled"), STEP_S)):
        wanted_s |= _around(*span_s)
    oldest_s = max(checkpoints.journal_needed_from_s(db, settings), first_s - horizon_s)
    return Needs(
        sorted(wanted_s, key=lambda s: abs(s - newest_s)),
        # An epoch looks this far back for a model time.
        oldest_s - 2 * settings.background.max_age_s,
        newest_s + _LONGEST_DELAY_S,
    )


def runs_for(valid_s: int, now_s: float) -> list[int]:
    """The starts of the forecasts that hold a time and may have been published, the newest first."""
    newest_s = int(min(valid_s, now_s - _SOONEST_PUBLISHED_S) // _BETWEEN_RUNS_S) * _BETWEEN_RUNS_S
    return list(range(newest_s, valid_s - _LONGEST_LEAD_S - 1, -_BETWEEN_RUNS_S))


def _around(first_s: float, last_s: float) -> set[int]:
    return {step * STEP_S for step in range(int(first_s // STEP_S), math.ceil(last_s / STEP_S) + 1)}
