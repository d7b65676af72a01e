"""RINEX 2 and 3 navigation files, read and evaluated by RTKLIB through the `navigation` extra."""

import math
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from tropostream.formats.text.source import Source
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.timescales import WEEK_S
from tropostream.records.errors import ConfigError

_FIRST_LINE = re.compile(r"^ *(\d)(?:\.\d+)? +[NG].*RINEX VERSION / TYPE", re.MULTILINE)
_RADII_M = 2e7, 5e7
_WIDTH = 80


def recognises(source: Source) -> bool:
    return bool(_FIRST_LINE.search(source.head_text))


class BroadcastOrbits:
    """Each healthy satellite's position, while one of its ephemerides is valid."""

    def __init__(self, sources: Iterable[Source]) -> None:
        try:
            import pyrtklib
        except ImportError:
            raise ConfigError(
                "navigation files need an extra: pip install '.[navigation]' in the clone"
            ) from None
        self._rtklib = pyrtklib
        self._store = pyrtklib.nav_t()
        for source in sources:
            self._load(source)
        pyrtklib.uniqnav(self._store)
        numbers = {self._store.eph[index].sat for index in range(self._store.n)}
        numbers |= {self._store.geph[index].sat for index in range(self._store.ng)}
        names = (f"{system}{prn:02}" for system in "GRECJI" for prn in range(1, 64))
        self._numbers = {name: number for name in names if (number := pyrtklib.satid2no(name)) in numbers}

    def __len__(self) -> int:
        return len(self._numbers)

    def positions_m(self, gps_s: float) -> dict[str, Array]:
        rtklib, found = self._rtklib, {}
        time = rtklib.gpst2time(int(gps_s // WEEK_S), gps_s % WEEK_S)
        state, clock, variance = (rtklib.Arr1Ddouble(size) for size in (6, 2, 1))
        health = rtklib.Arr1Dint(1)
        for name, number in self._numbers.items():
            if rtklib.satpos(
                time, time, number, rtklib.EPHOPT_BRDC, self._store, state, clock, variance, health
            ):
                position_m = [state[axis] for axis in range(3)]
                if not health[0] and _RADII_M[0] < math.hypot(*position_m) < _RADII_M[1]:
                    found[name] = as_array(position_m)
        return found

    def _load(self, source: Source) -> None:
        first = _FIRST_LINE.search(source.head_text)
        if first and first[1] not in "23":
            source.warn(None, f"skipped: RINEX {first[1]} navigation is not read; use version 3, or SP3")
            return
        before = self._store.n + self._store.ng
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "navigation")
            with copy.open("w", encoding="ascii", errors="replace") as stream:
                stream.writelines(_plain_lines(source))
            self._rtklib.readrnx(str(copy), 1, "", self._rtklib.obs_t(), self._store, self._rtklib.sta_t())
        if self._store.n + self._store.ng == before:
            source.warn(None, "the file holds no whole ephemeris")


def _plain_lines(source: Source) -> Iterator[str]:
    """The library counts lines and columns, and expects neither a title nor another encoding."""
    has_begun = False
    for number, line in source.lines():
        has_begun = has_begun or bool(_FIRST_LINE.match(line))
        if not has_begun or not line.strip():
            continue
        # A whole line ends with a number's exponent.
        if not line.endswith("\n") and not re.search(r"[DE][+-]\d\d\s*$", line, re.IGNORECASE):
            source.warn(number, "the file is cut off in this line", line)
            return
        yield f"{line.rstrip()[:_WIDTH]:{_WIDTH}}\n"
