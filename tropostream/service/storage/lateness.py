"""Who sends late, and whose data was too old to revise anything. Lateness is counted in the data's time."""

import math
from collections.abc import Iterable, Sequence
from sqlite3 import Connection
from typing import NamedTuple

from tropostream.physics.timescales import rfc3339, utc

REPORTED_S = 86_400
"""How long data that was too old stays a fault, unless its period is recomputed."""

_MISSED_REPORTS = 2.5
_NAMED = 8


class TooOld(NamedTuple):
    """A station's messages from `first_s` to `last_s`, which were up to `late_s` behind the newest epoch."""

    station: str
    messages: int
    first_s: float
    last_s: float
    late_s: float


def note_delays(db: Connection, delays: Iterable[tuple[str, float]], closed_until_s: int) -> None:
    """Note each station's newest delay. A revision of an older one does not make a station late."""
    db.executemany(
        "INSERT INTO arrivals VALUES (?1, ?2, ?3, 0, iif(?2 <= ?3, ?3 - ?2, NULL))"
        " ON CONFLICT (station) DO UPDATE SET"
        " newest_s = ?2, heard_s = ?3, pause_s = iif(?3 > heard_s, ?3 - heard_s, pause_s),"
        " late_s = excluded.late_s WHERE ?2 > newest_s",
        [(station, time_s, closed_until_s) for station, time_s in delays],
    )


def note_too_old(db: Connection, station: str, time_s: float, closed_until_s: int) -> None:
    db.execute(
        "INSERT INTO too_old VALUES (?1, 1, ?2, ?2, ?3 - ?2, ?3) ON CONFLICT (station) DO UPDATE SET"
        " messages = messages + 1, first_s = min(first_s, ?2), last_s = max(last_s, ?2),"
        " late_s = max(late_s, ?3 - ?2), heard_s = ?3",
        (station, time_s, closed_until_s),
    )


def forget_too_old(db: Connection, now_s: float) -> None:
    db.execute("DELETE FROM too_old WHERE heard_s < ?", (now_s - REPORTED_S,))


def clear_too_old(db: Connection, taken_in: Iterable[TooOld]) -> None:
    """A station that has sent more since stays a fault."""
    query = "DELETE FROM too_old WHERE station = ? AND messages = ?"
    db.executemany(query, [(each.station, each.messages) for each in taken_in])


def late_stations(db: Connection, now_s: float, silent_s: float, interval_s: int) -> dict[str, float]:
    """How late each station is that still sends, but only after its epochs have closed."""
    query = (
        "SELECT station, late_s FROM arrivals"
        " WHERE late_s IS NOT NULL AND ? - heard_s < max(?, ? * max(pause_s, ?))"
    )
    return dict(db.execute(query, (now_s, silent_s, _MISSED_REPORTS, interval_s)))


def too_old(db: Connection) -> list[TooOld]:
    """The latest station first."""
    query = "SELECT station, messages, first_s, last_s, late_s FROM too_old ORDER BY late_s DESC, station"
    return [TooOld(*row) for row in db.execute(query)]


def describe(found: Sequence[TooOld], horizon_s: float) -> str:
    """The fault that data too old to revise is, with its remedies."""
    named = ", ".join(f"{each.station} ({duration(each.late_s)} late)" for each in found[:_NAMED])
    more = f" and {len(found) - _NAMED} more" if found[_NAMED:] else ""
    count = sum(each.messages for each in found)
    first_s, last_s = min(each.first_s for each in found), max(each.last_s for each in found)
    return (
        f"{count:,} message{'s' * (count != 1)} came too late to correct the results, from {named}{more}; "
        f"take them in with `{command(first_s, last_s)}`, "
        f"and if it recurs, raise epochs.revise_s, which is {horizon_s:g}"
    )


def command(first_s: float, last_s: float, config: str = "FILE") -> str:
    """What takes in the messages of a span."""
    first, last = (rfc3339(utc(math.ceil(time_s))) for time_s in (first_s, last_s))
    return f"tropostream recompute --config {config} --from {first} --to {last}"


def duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
