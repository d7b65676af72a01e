"""VMF1's coefficients at fixed places, from a folder into which TU Wien's grids arrive."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from tropostream.formats.grids.vmf1_grid import read_vmf1_grids
from tropostream.physics.timescales import utc
from tropostream.records.errors import TropostreamError

_STEP_S = 6 * 3600

_Coefficients = dict[str, tuple[float, float]]


class Vmf1Folder:
    """Files are `VMFG_YYYYMMDD.Hhh`, plain or with `.gz`, in the folder or in one named for their year."""

    def __init__(self, path: Path, places: Mapping[str, tuple[float, float]]) -> None:
        self.path, self._places = path, places
        self._cached = lru_cache(maxsize=4)(self._read)

    def at(self, time: datetime) -> _Coefficients:
        """ah and aw by place, linear between the two grids around a time. If one is missing, the other holds.

        A place that neither covers is left out. A file that cannot be read counts as missing.
        """
        steps, past_s = divmod(time.timestamp(), _STEP_S)
        before = self._grid(utc(steps * _STEP_S))
        after = self._grid(utc((steps + 1) * _STEP_S)) if past_s else {}
        share, found = past_s / _STEP_S, before | after
        for place in before.keys() & after.keys():
            ah, aw = (old + share * (new - old) for old, new in zip(before[place], after[place], strict=True))
            found[place] = ah, aw
        return found

    def _grid(self, time: datetime) -> _Coefficients:
        name = f"VMFG_{time:%Y%m%d.H%H}"
        for relative in (name, f"{name}.gz", f"{time:%Y}/{name}", f"{time:%Y}/{name}.gz"):
            with suppress(OSError):
                status = (path := self.path / relative).stat()
                if found := self._cached(path, time, (status.st_mtime_ns, status.st_size)):
                    return found
        return {}

    def _read(self, path: Path, time: datetime, _version: tuple[int, int]) -> _Coefficients:
        """The version is part of the cache's key, so a file that was still arriving is read again."""
        found: _Coefficients = {}
        with suppress(TropostreamError):
            grids = read_vmf1_grids([path])
            for place, (latitude, longitude) in self._places.items():
                with suppress(TropostreamError):
                    found[place] = grids.at(latitude, longitude, time)[:2]
        return found
