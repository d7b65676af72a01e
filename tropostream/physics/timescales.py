"""GPS time and UTC. A `datetime` with a zone is always UTC; a GPS clock reading has no zone."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta

# The UTC months at whose start a leap second has been added since GPS time began (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_GPS_READINGS_AT_LEAPS = [
    datetime(year, month, 1, tzinfo=UTC) + timedelta(seconds=count)
    for count, (year, month) in enumerate(_LEAP_MONTHS, start=1)
]


def gps_to_utc(gps_reading: datetime) -> datetime:
    """The UTC instant at which a GPS clock shows `gps_reading`: 18 s less since 2017."""
    reading = gps_reading.replace(tzinfo=UTC)
    return reading - timedelta(seconds=bisect_right(_GPS_READINGS_AT_LEAPS, reading))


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
