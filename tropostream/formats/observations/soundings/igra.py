"""The sounding data of NOAA's Integrated Global Radiosonde Archive, version 2, in its fixed columns."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from tropostream.formats.observations.soundings.ascent import USUAL_LEAD, Reading, Sounding, profile
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message

_HEADER = re.compile(
    r"#(?P<site>\w{11}) (?P<year>\d{4}) (?P<month>[ \d]\d) (?P<day>[ \d]\d) (?P<hour>[ \d]\d|  ) "
    r"(?P<release>[ \d]{3}\d| {4}) (?P<levels>[ \d]{3}\d) .{8} .{8} "
    r"(?P<latitude>[ \d-]{7}) (?P<longitude>[ \d-]{8})\s*$",
)
_LEVEL = re.compile(r"[123][012] .{5} (.{6})[ AB](.{5})[ AB](.{5})[ AB](.{5}) (.{5})", re.IGNORECASE)
_LEVEL_WIDTH = 39
_MISSING = ("-9999", "-8888", "")
_UNKNOWN = 99
_DAY = timedelta(days=1)
_MAGNUS, _MAGNUS_C = 17.62, 243.12


def recognises(source: Source) -> bool:
    return any(map(_HEADER.match, source.head_text.splitlines()))


def read(source: Source) -> Iterator[Message]:
    return (sounding.message for sounding in read_soundings(source))


def read_soundings(source: Source) -> Iterator[Sounding]:
    for number, line, readings in _records(source):
        try:
            if (header := _HEADER.match(line)) is None:
                raise MessageError("not a sounding's header, or cut off")
            if len(readings) != int(header["levels"]):
                source.warn(
                    number, f"{len(readings)} of {int(header['levels'])} levels; is the file cut off?"
                )
            time, launch_time = _times(header)
            latitude, longitude = int(header["latitude"]) / 10_000, int(header["longitude"]) / 10_000
            message = profile(header["site"], time, readings, latitude=latitude, longitude=longitude)
            yield Sounding(message, launch_time)
        except (MessageError, ValueError, OverflowError) as error:
            source.warn(number, str(error), line.rstrip())


def _records(source: Source) -> Iterator[tuple[int, str, list[Reading]]]:
    record: tuple[int, str, list[Reading]] | None = None
    for number, line in source.lines():
        if line.startswith("#"):
            if record:
                yield record
            record = number, line, []
        elif line.strip(" \t\n\x1a"):
            try:
                reading = _reading(line)
            except ValueError:
                source.warn(number, "not a level in IGRA's columns, or cut off", line.rstrip())
            else:
                if record:
                    record[2].append(reading)
    if record:
        yield record


def _reading(line: str) -> Reading:
    # An editor may have trimmed the blank fields at the end of a whole line.
    level = _LEVEL.match(line.rstrip().ljust(_LEVEL_WIDTH) if line.endswith("\n") else line)
    if level is None or any(cell.strip() and cell.endswith(" ") for cell in level.groups()):
        raise ValueError(line)
    pascals, height_m, *tenths = (
        math.nan if cell.strip() in _MISSING else int(cell) for cell in level.groups()
    )
    temperature_c, humidity_pct, depression_k = (value / 10 for value in tenths)
    dewpoint_c = temperature_c - depression_k
    # Older records give relative humidity alone.
    if math.isnan(depression_k) and 0 < humidity_pct <= 110 and abs(temperature_c) < 130:
        exponent = math.log(humidity_pct / 100) + _MAGNUS * temperature_c / (_MAGNUS_C + temperature_c)
        dewpoint_c = _MAGNUS_C * exponent / (_MAGNUS - exponent)
    return Reading(pascals / 100, height_m, temperature_c, dewpoint_c)


def _times(header: re.Match[str]) -> tuple[datetime, datetime]:
    """The message's time and the launch's. A release may be on the day before the header's date."""
    date = datetime(int(header["year"]), int(header["month"]), int(header["day"]), tzinfo=UTC)
    nominal_hour = int(header["hour"].strip() or _UNKNOWN)
    nominal = None if nominal_hour == _UNKNOWN else date.replace(hour=nominal_hour)
    hour, minute = divmod(int(header["release"].strip() or 9999), 100)
    if hour == _UNKNOWN:
        if nominal is None:
            raise MessageError("the sounding has neither a nominal hour nor a release time")
        return nominal, nominal - USUAL_LEAD
    release = date.replace(hour=hour, minute=30 if minute == _UNKNOWN else minute)
    if nominal:
        release -= round((release - nominal) / _DAY) * _DAY
    return release, release
