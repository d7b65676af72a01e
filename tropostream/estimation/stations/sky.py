"""Each station's running map of residuals, in which multipath and obstructions show."""

from dataclasses import replace
from typing import Any

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import WetDelays
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.timescales import utc
from tropostream.records.sky import AZIMUTH_EDGES_DEG, ELEVATION_EDGES_DEG, SKY_SHAPE, Sky

_MEMORY_S = 7 * 86_400.0
_LONGEST_LOOK_S = 3 * 3600.0  # an epoch stands for no more time than this
_CLIP_MM = 100.0  # one blunder must not own a bin for weeks
_RINGS_DEG, _SECTORS_DEG = as_array(ELEVATION_EDGES_DEG[1:-1]), as_array(AZIMUTH_EDGES_DEG[1:-1])
_WEATHER_S, _FEWEST = 12 * 3600.0, 3.0
"""A mean over this long, or of this many slants, is half weather and half the site's own."""


class SkyMaps:
    """The count, sum and sum of squares in each bin, all fading with age."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._sums = np.zeros((len(network), 3, *SKY_SHAPE))
        self._time_s = np.zeros(len(network))
        self._watched_s = np.zeros(len(network))

    def add(
        self, time_s: float, numbers: Indices, azimuth_deg: Array, elevation_deg: Array, residual_mm: Array
    ) -> tuple[Sky, ...]:
        """Take in residuals, each with its station's number, and give the skies that they changed."""
        seen = np.unique(numbers)
        gap_s = time_s - self._time_s[seen]
        kept = np.exp(-gap_s / _MEMORY_S)
        self._sums[seen] *= kept[:, None, None, None]
        self._watched_s[seen] = kept * (self._watched_s[seen] + np.minimum(gap_s, _LONGEST_LOOK_S))
        self._time_s[seen] = time_s
        ring, sector = _bins(azimuth_deg, elevation_deg)
        clipped_mm = residual_mm.clip(-_CLIP_MM, _CLIP_MM)
        bins = np.ravel_multi_index((numbers, ring, sector), (len(self._network), *SKY_SHAPE))
        for power, sums in enumerate(self._sums.swapaxes(0, 1)):
            sums += np.bincount(bins, clipped_mm**power, sums.size).reshape(sums.shape)
        count, total, squares = self._sums[seen].swapaxes(0, 1)
        divisor = np.where(count > 0, count, np.nan)
        maps = zip(seen, total / divisor, np.sqrt(squares / divisor), count, strict=True)
        time = utc(time_s)
        return tuple(Sky(time, self._network.ids[number], *bins) for number, *bins in maps)

    def without_pattern(self, delays: WetDelays) -> WetDelays:
        """A station's slants less their lasting pattern, which the field would take for lasting air."""
        rows, watched_s = delays.rows, self._watched_s[delays.number]
        if not watched_s or np.isnan(rows.elevation_deg).any():
            return delays
        count, total, _ = self._sums[delays.number][:, *_bins(rows.azimuth_deg, rows.elevation_deg)]
        pattern_mm = total / (count + _FEWEST) * watched_s / (watched_s + _WEATHER_S)
        return replace(delays, rows=replace(rows, value_mm=rows.value_mm - rows.design[:, 0] * pattern_mm))

    def save(self) -> dict[str, Any]:
        return {
            self._network.ids[number]: [
                float(self._time_s[number]),
                self._sums[number].tolist(),
                float(self._watched_s[number]),
            ]
            for number in np.flatnonzero(self._time_s)
        }

    def load(self, saved: dict[str, Any]) -> None:
        for station in saved.keys() & self._network.number.keys():
            number = self._network.number[station]
            self._time_s[number], self._sums[number], *watched_s = saved[station]
            self._watched_s[number] = sum(watched_s)  # a version 1 checkpoint lacks it


def _bins(azimuth_deg: Array, elevation_deg: Array) -> tuple[Indices, Indices]:
    ring = _RINGS_DEG.searchsorted(elevation_deg, "right")
    return ring, _SECTORS_DEG.searchsorted(azimuth_deg % 360, "right")
