"""GPS time and UTC. A `datetime` with a zone is always UTC; a GPS clock reading has no zone."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

# The UTC months at whose start a leap second has been added since GPS time began (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
GPS_START = datetime(1980, 1, 6, tzinfo=UTC)
WEEK_S = 604_800


@dataclass(frozen=True, slots=True)
class LeapSeconds:
    """Each UTC instant at which GPS time's lead changed, with the new lead. Complete until `expires`."""

    steps: tuple[tuple[datetime, int], ...]
    expires: datetime


BUILT_IN_LEAP_SECONDS = LeapSeconds(
    tuple((datetime(*month, 1, tzinfo=UTC), lead_s) for lead_s, month in enumerate(_LEAP_MONTHS, start=1)),
    expires=datetime(2027, 6, 28, tzinfo=UTC),
)
_table = BUILT_IN_LEAP_SECONDS


def use_leap_seconds(table: LeapSeconds) -> None:
    """Convert with this table from now on, in the whole process, unless the built-in one is newer."""
    global _table
    _table = max(table, BUILT_IN_LEAP_SECONDS, key=lambda each: each.expires)


def gps_to_utc(gps_reading: datetime) -> datetime:
    """The UTC instant at which a GPS clock shows `gps_reading`: 18 s less since 2017."""
    reading = gps_reading.replace(tzinfo=UTC)
    return reading - _lead(reading - _lead(reading))


def gps_seconds(time: datetime) -> float:
    """What a GPS clock has counted at an instant, from the start of week 0."""
    return (time - GPS_START + _lead(time)).total_seconds()


def _lead(time: datetime) -> timedelta:
    if time > _table.expires:
        _warn_of_expiry(_table.expires)
    return timedelta(seconds=next((lead_s for start, lead_s in reversed(_table.steps) if time >= start), 0))


@cache
def _warn_of_expiry(expires: datetime) -> None:
    logging.getLogger(__name__).warning(
        "the leap-second table expired on %s, so later GPS times may be a second off; "
        "set input.leap_seconds to a current leap-seconds.list",
        expires.date(),
    )


def day_of_year(time: datetime) -> float:
    """The fractional day of the year in UTC, 1.0 at the start of 1 January."""
    time = time.astimezone(UTC)
    return 1 + (time - datetime(time.year, 1, 1, tzinfo=UTC)) / timedelta(days=1)


def utc(time_s: float) -> datetime:
    """The instant of a POSIX time."""
    return datetime.fromtimestamp(time_s, UTC)


def rfc3339(time: datetime) -> str:
    """An instant as `2024-02-09T12:00:00Z`."""
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
