"""Dates and times as people and loggers spell them."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, timezone

from tropostream.physics.timescales import gps_to_utc
from tropostream.settings.input import InputSettings

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/. ] ?(?P<month>\d\d?|[a-z]{3,9})[-/. ] ?(?P<day>\d\d?)\.?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_CLOCK = re.compile(
    r"(?:,? (?:at )?|[t_])?(?P<hour>\d\d?(?=:)|\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|gpst?)? ?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
# Seconds from 1990 to 2039, or the same in milli-, micro- or nanoseconds. No compact date has such a length.
_POSIX = re.compile(r"([6-9]\d{8}|1\d{9}|2[01]\d{8})(?:[.,](\d+)|((?:\d{3}){1,3})(?:[.,]0+)?)?")
# As NumPy writes seconds. A spreadsheet's 1.71724E+09 has lost the time of day.
_SCIENTIFIC = re.compile(r"([12])[.,](\d{9})(\d*)e\+?0?9", re.IGNORECASE)
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")


class UnsettledError(ValueError):
    """A file can be read in two ways. The message names the setting that chooses."""


class Clock:
    """Reads one file's times. `all_times` goes through them, to find one that shows the order of a date."""

    def __init__(self, options: InputSettings, all_times: Callable[[], Iterable[str]] = tuple) -> None:
        self._options = options
        self._zone = options.zone
        self._all_times = all_times
        self._order: str | None = options.date_order

    def instant(self, text: str) -> datetime:
        """The time in UTC. Raises `ValueError`."""
        if found := _SCIENTIFIC.fullmatch(text.strip()):
            text = f"{found[1]}{found[2]}.{found[3] or 0}"
        if count := _POSIX.fullmatch(text.strip()):
            return self._posix(count)
        date, clock = _parts(text)
        year, month, day = self._date(date, text)
        hour, minute = int(clock["hour"]), int(clock["minute"])
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "pm")
        seconds = float((clock["second"] or "0").replace(",", "."))
        try:
            if (
                (hour, minute, seconds) > (24, 0, 0)
                or minute > 59
                or seconds >= 61
                or not 1900 <= year < 2200
            ):
                raise ValueError
            reading = datetime(year, month, day) + timedelta(hours=hour, minutes=minute, seconds=seconds)  # noqa: DTZ001
        except ValueError:
            raise ValueError(f"time: there is no {text!r}") from None
        return self._in_utc(reading, clock, text)

    def _posix(self, count: re.Match[str]) -> datetime:
        if self._options.is_gps_time:
            raise UnsettledError(
                f'time: {count[0]} may count from 1970 or 1980; if it is POSIX, set input.time_zone to "UTC"'
            )
        if _DATE_AND_HOUR.fullmatch(count[0]):
            raise ValueError(
                f"time: {count[0]} may be a date and an hour, or POSIX seconds; add minutes or .0"
            )
        fraction_s = float(f"0.{count[2] or count[3] or 0}")
        return datetime.fromtimestamp(int(count[1]), UTC) + timedelta(seconds=fraction_s)

    def _date(self, date: re.Match[str], text: str) -> tuple[int, int, int]:
        year = int(date["year"])
        if len(date["year"]) == 2:
            year += 2000 if year < 80 else 1900
        if "first" not in date.groupdict():
            month = date["month"]
            if month[:3] in MONTHS:
                month = MONTHS.index(month[:3]) + 1
            return year, int(month) if str(month).isdigit() else 0, int(date["day"])
        first, second = int(date["first"]), int(date["second"])
        # 24-02-09 may as well start with the year, so that only the setting settles a short date.
        if len(date["year"]) == 4:
            self._order = self._order or _order_shown(date) or self._order_in_file()
        if self._order is None:
            raise UnsettledError(
                f"time: {text!r} may have the day or the month first; "
                'set input.date_order to "day_first" or "month_first"'
            )
        return (year, second, first) if self._order == "day_first" else (year, first, second)

    def _order_in_file(self) -> str | None:
        times, self._all_times = self._all_times(), tuple
        dates = filter(None, (_DATES[-1].match(_tidy(text)) for text in times))
        return next(filter(None, map(_order_shown, dates)), None)

    def _in_utc(self, reading: datetime, clock: re.Match[str], text: str) -> datetime:
        if clock["sign"]:
            offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
            return reading.replace(tzinfo=timezone(-offset if clock["sign"] == "-" else offset)).astimezone(
                UTC
            )
        if clock["zone"]:
            return gps_to_utc(reading) if clock["zone"].startswith("gps") else reading.replace(tzinfo=UTC)
        if self._zone is None:
            raise UnsettledError(
                f'time: {text!r} has no time zone; set input.time_zone, such as "UTC", "GPS" or "Europe/Rome"'
            )
        local = reading.replace(tzinfo=self._zone)
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            raise ValueError(f"time: the clocks changed around {text!r}, so it needs an offset")
        return gps_to_utc(reading) if self._options.is_gps_time else local.astimezone(UTC)


def is_whole_time(text: str) -> bool:
    """Whether it gives the day too, and needs no column of dates."""
    tidy = _tidy(text)
    dates = (pattern.match(tidy) for pattern in _DATES)
    return bool(_POSIX.fullmatch(tidy)) or any(date and _CLOCK.fullmatch(tidy, date.end()) for date in dates)


def _tidy(text: str) -> str:
    return _WEEKDAY.sub("", " ".join(text.lower().split()))


def _parts(text: str) -> tuple[re.Match[str], re.Match[str]]:
    tidy = _tidy(text)
    for pattern in _DATES:
        if (date := pattern.match(tidy)) and (clock := _CLOCK.fullmatch(tidy, date.end())):
            return date, clock
    raise ValueError(f"time: must be a date and a time like 2024-02-09T12:00:00Z, not {text[:40]!r}")


def _order_shown(date: re.Match[str]) -> str | None:
    """Those who write dots put the day first."""
    if int(date["second"]) > 12 >= int(date["first"]):
        return "month_first"
    return "day_first" if int(date["first"]) > 12 or date["mark"] == "." else None
