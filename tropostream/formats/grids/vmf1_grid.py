"""TU Wien's VMF1 grids: mapping coefficients and zenith delays from a weather model, a file per epoch."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from tropostream.formats.text.source import Report, Source, log_fault
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.timescales import rfc3339
from tropostream.records.errors import ConfigError, TropostreamError

MAX_GAP = timedelta(hours=6)

_TYPES = re.compile(r"Data_types:\s*VMF1\s*\(lat lon ah aw zhd zwd\)", re.IGNORECASE)
_EPOCH = re.compile(r"Epoch:\s*(\d{4})" + r"\s+(\d\d?)" * 4, re.IGNORECASE)
_RANGES = ((-90, 90), (-180, 360), (5e-4, 2e-3), (0, 2e-3), (0.5, 3), (-0.1, 1))
_MAX_NODES = 2_000_000


class Vmf1(NamedTuple):
    """`ah` holds at height zero. The delays hold at the height of the grid's orography, not a station's."""

    ah: float
    aw: float
    zhd_m: float
    zwd_m: float


class Vmf1Grids:
    """Values between nodes and epochs, by linear interpolation."""

    def __init__(self, grids: dict[datetime, RegularGridInterpolator]) -> None:
        self._grids = grids
        self._times = sorted(grids)

    def at(self, latitude: float, longitude: float, time: datetime) -> Vmf1:
        """Raises `TropostreamError` if the files do not cover the place and time."""
        index = bisect_left(self._times, time)
        around = [time] if time in self._grids else self._times[max(index - 1, 0) : index + 1]
        if not around or not around[0] <= time <= around[-1] <= around[0] + MAX_GAP:
            raise TropostreamError(f"the VMF1 grids do not cover {rfc3339(time)}")
        before, after = (self._on_grid(latitude, longitude, each) for each in (around[0], around[-1]))
        share = (time - around[0]) / (around[-1] - around[0] or MAX_GAP)
        return Vmf1(*map(float, before + share * (after - before)))

    def _on_grid(self, latitude: float, longitude: float, time: datetime) -> Array:
        grid = self._grids[time]
        west = grid.grid[1][0]
        values = as_array(grid((latitude, west + (longitude - west) % 360)))
        if np.isnan(values).any():
            raise TropostreamError(f"the VMF1 grid of {rfc3339(time)} lacks {latitude:g}°, {longitude:g}°")
        return values


def read_vmf1_grids(paths: Iterable[str | Path], report: Report = log_fault) -> Vmf1Grids:
    """Bad rows are reported and leave holes. Raises `ConfigError` for a file that is no VMF1 grid."""
    sources = (Source(Path(path), report) for path in paths)
    return Vmf1Grids({_epoch(source): _grid(source) for source in sources})


def _epoch(source: Source) -> datetime:
    epoch = _EPOCH.search(source.head_text)
    if not epoch or not _TYPES.search(source.head_text):
        raise ConfigError(f"{source.path}: not a VMF1 grid with its Data_types and Epoch lines")
    year, month, day, hour, minute = map(int, epoch.groups())
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError as error:
        raise ConfigError(f"{source.path}: the epoch is no date: {error}") from None


def _grid(source: Source) -> RegularGridInterpolator:
    rows = []
    for number, line in source.lines():
        if line.strip() and not line.lstrip().startswith("!"):
            try:
                rows.append(_row(line))
            except ValueError as error:
                source.warn(number, str(error), line.rstrip())
    table = np.reshape(rows, (-1, len(_RANGES)))
    (latitudes, row), (longitudes, column) = (np.unique(axis, return_inverse=True) for axis in table.T[:2])
    if min(len(latitudes), len(longitudes)) < 2 or len(latitudes) * len(longitudes) > _MAX_NODES:
        raise ConfigError(f"{source.path}: the rows make no grid")
    values = np.full((len(latitudes), len(longitudes), 4), np.nan)
    values[row, column] = table[:, 2:]
    if math.isclose(2 * longitudes[-1] - longitudes[-2], longitudes[0] + 360):
        longitudes = np.append(longitudes, longitudes[0] + 360)
        values = np.concatenate([values, values[:, :1]], axis=1)
    return RegularGridInterpolator((latitudes, longitudes), values, bounds_error=False)


def _row(line: str) -> list[float]:
    cells = line.replace(",", ".").split()
    if len(cells) != len(_RANGES) or (not line.endswith("\n") and len(cells[-1].partition(".")[2]) < 4):
        raise ValueError("not a row of six numbers, or cut off")
    row = list(map(float, cells))
    if not all(low <= value <= high for value, (low, high) in zip(row, _RANGES, strict=True)):
        raise ValueError("a value is out of range")
    return row
