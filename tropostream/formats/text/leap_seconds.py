"""The `leap-seconds.list` of the IERS and IANA: NTP times, each with TAI − UTC from then on."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from tropostream.formats.text.source import Source
from tropostream.physics.timescales import BUILT_IN_LEAP_SECONDS, GPS_START, LeapSeconds
from tropostream.records.errors import ConfigError

_NTP_START = datetime(1900, 1, 1, tzinfo=UTC)
_TAI_AHEAD_OF_GPS_S = 19
_EXPIRY = re.compile(r"#@\s*(\d{10})")
_STEP = re.compile(r"(\d{10})\s+(\d{1,3})\s*(?:#.*)?")


def read_leap_seconds(path: Path) -> LeapSeconds:
    """Raises `ConfigError`, also for a list that lacks a leap second known to have been before it expired."""
    steps, expires = [], None
    try:
        for number, text in Source(path).lines():
            line = text.strip()
            if expiry := _EXPIRY.fullmatch(line):
                expires = _instant(expiry[1])
            elif step := _STEP.fullmatch(line):
                steps.append((_instant(step[1]), int(step[2]) - _TAI_AHEAD_OF_GPS_S))
            elif line and not line.startswith("#"):
                raise ConfigError(f"{path}:{number}: not a line of leap-seconds.list, like '3692217600 37'")
    except OSError as error:
        raise ConfigError(f"input.leap_seconds: {path}: {error.strerror}") from None
    if expires is None:
        raise ConfigError(f"{path}: no expiry line, which starts with #@; is it a leap-seconds.list?")
    for known in BUILT_IN_LEAP_SECONDS.steps:
        if known[0] < expires and known not in steps:
            raise ConfigError(f"{path}: the leap second of {known[0]:%B %Y} is missing; is the file cut off?")
    for (earlier, before_s), (later, after_s) in pairwise(steps):
        if later <= earlier or abs(after_s - before_s) != 1:
            raise ConfigError(f"{path}: the entry of {later:%B %Y} is out of order, or no step of one second")
    return LeapSeconds(tuple(step for step in steps if step[0] > GPS_START), expires)


def _instant(ntp_s: str) -> datetime:
    return _NTP_START + timedelta(seconds=int(ntp_s))
