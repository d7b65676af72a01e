"""NMEA 0183 `XDR` sentences of a met sensor. They hold neither a time nor a station."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import reduce
from operator import xor

from tropostream.formats.text.dates import Clock, UnsettledError
from tropostream.formats.text.quantities import readings
from tropostream.formats.text.source import Source
from tropostream.physics.timescales import utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode

_SENTENCE = re.compile(r"\$(?P<body>[A-Z]{2}(?P<kind>XDR|ZDA|RMC),[^*\n]*)(?:\*(?P<sum>\w*))?", re.IGNORECASE)
_XDR = re.compile(r"\$[A-Z]{2}XDR,", re.IGNORECASE)
_POSIX_TIME = re.compile(r"(?:\\(?:.*,)?c:)?(1\d{9}(?:\.\d+)?)(\d{3})?(?:[,*].*)?")
_TRANSDUCERS = {
    "P": ("pressure", {"B": "bar", "P": "Pa", "H": "hPa", "I": "inHg", "M": "mmHg"}),
    "C": ("temperature", {"C": "C", "F": "F", "K": "K"}),
    "H": ("humidity", {"P": "%"}),
}
_NOT_THE_AIR = re.compile(r"WATER|SEA|ENGINE|OIL|DEW|CHILL|HEAT|INSIDE|INTERN|CPU|BATT")


def recognises(source: Source) -> bool:
    return bool(_XDR.search(source.head_text))


def read(source: Source) -> Iterator[Message]:
    """A sentence takes the time that a logger wrote before it, or else that of the last `ZDA` or `RMC`."""
    if source.options.station is None:
        source.warn(None, "NMEA sentences name no station; set input.station")
        return
    clock = Clock(source.options, lambda: (_stamp(line) for _, line in source.lines()))
    heard: datetime | None = None
    timed = set[str]()
    for number, line in source.lines():
        if not (sentence := _SENTENCE.search(line)):
            continue
        try:
            if sentence["kind"].upper() != "XDR":
                heard, timed = None, set()
                heard = _receiver_time(_fields(sentence), clock)
            elif met := _met(_fields(sentence), source):
                # A second reading after one clock sentence was made at some later, unknown time.
                time = _logged_time(_stamp(line), clock) or (None if timed & met.keys() else heard)
                timed |= met.keys()
                if time is None:
                    raise ValueError(
                        "no time: start the line with one, or log ZDA or RMC before each reading"
                    )
                yield decode(f"{TOPIC_ROOT}/met/{source.options.station}", {"time": time, **met})
        except UnsettledError as error:
            source.warn(number, str(error))
            return
        except (MessageError, ValueError) as error:
            source.warn(number, str(error), line.rstrip())


def _fields(sentence: re.Match[str]) -> list[str]:
    if sentence["sum"] is None:
        ends_in_a_name = sentence["body"].count(",") % 4 == 0 and not sentence["body"].endswith(",")
        if not (sentence.string.endswith("\n") or ends_in_a_name):
            raise ValueError("the file is cut off in this sentence")
    elif sentence["sum"].upper() != f"{reduce(xor, map(ord, sentence['body'])):02X}":
        raise ValueError("the checksum is wrong, or cut off")
    return [field.strip() for field in sentence["body"].upper().split(",")]


def _stamp(line: str) -> str:
    return line.partition("$")[0].strip(' \t,;:|[]"')


def _logged_time(stamp: str, clock: Clock) -> datetime | None:
    if posix := _POSIX_TIME.fullmatch(stamp):
        return utc(float(posix[1]) + int(posix[2] or 0) / 1000)
    return clock.instant(stamp) if stamp and not stamp.startswith("\\") else None


def _receiver_time(fields: list[str], clock: Clock) -> datetime | None:
    """Both sentences are in UTC. Without a fix, a receiver leaves them empty or marks them void."""
    if fields[0].endswith("ZDA") and len(fields) > 4 and all(fields[1:5]):
        return clock.instant(f"{fields[4]}-{fields[3]}-{fields[2]}T{fields[1]}Z")
    if fields[0].endswith("RMC") and len(fields) > 9 and fields[2] == "A":
        date = fields[9]
        return clock.instant(f"{20 if date[4:] < '80' else 19}{date[4:]}-{date[2:4]}-{date[:2]}T{fields[1]}Z")
    return None


def _met(fields: list[str], source: Source) -> dict[str, float]:
    """Each transducer has a type, a value, a unit and a name. The first of a type is the outside air's."""
    # Beside voltages, a temperature is that of the sensor's heater.
    if "U" in fields[1::4]:
        return {}
    cells, units = dict[str, str](), dict[str, str]()
    for start in range(1, len(fields) - 1, 4):
        kind, value, unit, label = [*fields[start : start + 4], "", ""][:4]
        if kind in _TRANSDUCERS and value and not _NOT_THE_AIR.search(label):
            name, known = _TRANSDUCERS[kind]
            if unit not in known:
                raise ValueError(f"{name}: the unit must be one of {', '.join(known)}, not {unit[:20]!r}")
            cells.setdefault(name, value)
            units.setdefault(name, known[unit])
    # Some sensors write millibars under B.
    if units.get("pressure") == "bar" and re.match(r"\d{3}", cells["pressure"].lstrip("0")):
        units["pressure"] = "hPa"
    return readings(cells, units, source.options.missing)
