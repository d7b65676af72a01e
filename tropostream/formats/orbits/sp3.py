"""Precise orbits, SP3-a to -d: Earth-fixed positions in kilometres, at regular epochs."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from tropostream.formats.text.source import Source
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.timescales import GPS_START, gps_seconds

NODES = 10
MAX_GAP_S = 1800
MARGIN_S = 900
"""A day's file ends up to a quarter of an hour before midnight."""

_FIRST_LINES = re.compile(r"#[a-d][PV] *\d{4} [^\r\n]*[\r\n]\s*##", re.IGNORECASE)
_EPOCH = re.compile(r"\* +(\d{4})" + r" +(\d\d?)" * 4 + r" +(\d\d?\.\d+)\s*")
_POSITION = re.compile(r"P([A-Z ])([ \d]\d)" + r" *(-?\d{1,6}\.\d{6})" * 3)
_BEHIND_GPS_S = {"GPS": 0, "CCC": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "TAI": -19}
_AHEAD_OF_UTC_H = {"UTC": 0, "GLO": 3}
_RADII_M = 2e7, 5e7


def recognises(source: Source) -> bool:
    return bool(_FIRST_LINES.search(source.head_text))


class PreciseOrbits:
    """Positions by Lagrange's polynomial, across files. At an epoch in two files, the later file counts."""

    def __init__(self, sources: Iterable[Source]) -> None:
        tracks = defaultdict[str, dict[float, list[float]]](dict)
        for source in sources:
            for satellite, gps_s, position_m in _records(source):
                tracks[satellite][gps_s] = position_m
        self._arcs = {name: arcs for name, track in tracks.items() if (arcs := _arcs(track))}

    def __len__(self) -> int:
        return len(self._arcs)

    def positions_m(self, gps_s: float) -> dict[str, Array]:
        found = {}
        for satellite, arcs in self._arcs.items():
            for arc in arcs:
                times_s = arc[0]
                if times_s[0] - MARGIN_S <= gps_s <= times_s[-1] + MARGIN_S:
                    first = min(max(int(times_s.searchsorted(gps_s)) - NODES // 2, 0), len(times_s) - NODES)
                    nodes = arc[:, first : first + NODES]
                    found[satellite] = nodes[1:] @ _weights(tuple(nodes[0] - gps_s))
        return found


@lru_cache(maxsize=16)
def _weights(offsets_s: tuple[float, ...]) -> Array:
    return as_array([math.prod(b / (b - a) for b in offsets_s if b != a) for a in offsets_s])


def _arcs(track: dict[float, list[float]]) -> list[Array]:
    """The stretches without a gap, each with rows of time, x, y and z."""
    table = np.array([(gps_s, *track[gps_s]) for gps_s in sorted(track)])
    arcs = np.split(table, np.flatnonzero(np.diff(table[:, 0]) > MAX_GAP_S) + 1)
    return [arc.T.copy() for arc in arcs if len(arc) >= NODES]


def _records(source: Source) -> Iterator[tuple[str, float, list[float]]]:
    system, gps_s, has_ended = None, None, False
    for number, text in source.lines():
        line = text.strip().upper()
        try:
            if line.startswith("##"):
                system, has_ended = None, False
            elif line.startswith("%C") and system is None:
                system = line[9:12]
                if system not in _BEHIND_GPS_S | _AHEAD_OF_UTC_H:
                    source.warn(number, f"the time system {system!r} is unknown")
                    return
            elif line.startswith("*"):
                gps_s = None
                gps_s = _epoch(line, system or "GPS")
            elif line.startswith("P") and gps_s is not None and (record := _position(line)):
                yield record[0], gps_s, record[1]
            has_ended |= line == "EOF"
        except ValueError as error:
            source.warn(number, str(error), text.rstrip())
    if not has_ended:
        source.warn(None, "the file is cut off: it has no EOF line")


def _epoch(line: str, system: str) -> float:
    epoch = _EPOCH.fullmatch(line)
    if epoch is None or not 1980 <= int(epoch[1]) < 2200:
        raise ValueError("not an epoch, so the positions under it are left out")
    year, month, day, hour, minute = map(int, epoch.groups()[:5])
    reading = datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=float(epoch[6]))
    if system in _AHEAD_OF_UTC_H:
        return gps_seconds(reading - timedelta(hours=_AHEAD_OF_UTC_H[system]))
    return (reading - GPS_START).total_seconds() + _BEHIND_GPS_S[system]


def _position(line: str) -> tuple[str, list[float]] | None:
    """Zeros stand for a missing position. `L` is a satellite in a low orbit, which is no transmitter."""
    record = _POSITION.match(line)
    if record is None:
        raise ValueError("not a satellite with three coordinates, or cut off")
    position_m = [1000 * float(cell) for cell in record.groups()[2:]]
    if not any(position_m) or record[1] == "L":
        return None
    if not _RADII_M[0] < math.hypot(*position_m) < _RADII_M[1]:
        raise ValueError("not the position of a navigation satellite, in kilometres")
    return f"{record[1].strip() or 'G'}{int(record[2]):02}", position_m
