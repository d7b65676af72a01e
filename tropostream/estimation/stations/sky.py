"""Each station's running map of residuals, in which multipath and obstructions show."""

from typing import Any

import numpy as np

from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, Indices
from tropostream.physics.timescales import utc
from tropostream.records.sky import AZIMUTH_EDGES_DEG, ELEVATION_EDGES_DEG, SKY_SHAPE, Sky

_MEMORY_S = 7 * 86_400.0
_CLIP_MM = 100.0  # one blunder must not own a bin for weeks


class SkyMaps:
    """The count, sum and sum of squares in each bin, all fading with age."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._sums = np.zeros((len(network), 3, *SKY_SHAPE))
        self._time_s = np.zeros(len(network))

    def add(
        self, time_s: float, numbers: Indices, azimuth_deg: Array, elevation_deg: Array, residual_mm: Array
    ) -> tuple[Sky, ...]:
        """Take in residuals, each with its station's number, and give the skies that they changed."""
        seen = np.unique(numbers)
        self._sums[seen] *= np.exp((self._time_s[seen] - time_s) / _MEMORY_S)[:, None, None, None]
        self._time_s[seen] = time_s
        ring = np.digitize(elevation_deg, ELEVATION_EDGES_DEG[1:-1])
        sector = np.digitize(azimuth_deg % 360, AZIMUTH_EDGES_DEG[1:-1])
        clipped_mm = residual_mm.clip(-_CLIP_MM, _CLIP_MM)
        bins = np.ravel_multi_index((numbers, ring, sector), (len(self._network), *SKY_SHAPE))
        for power, sums in enumerate(self._sums.swapaxes(0, 1)):
            sums += np.bincount(bins, clipped_mm**power, sums.size).reshape(sums.shape)
        count, total, squares = self._sums[seen].swapaxes(0, 1)
        divisor = np.where(count > 0, count, np.nan)
        maps = zip(seen, total / divisor, np.sqrt(squares / divisor), count, strict=True)
        return tuple(Sky(utc(time_s), self._network.ids[number], *bins) for number, *bins in maps)

    def save(self) -> dict[str, Any]:
        return {
            self._network.ids[number]: [float(self._time_s[number]), self._sums[number].tolist()]
            for number in np.flatnonzero(self._time_s)
        }

    def load(self, saved: dict[str, Any]) -> None:
        for station in saved.keys() & self._network.number.keys():
            number = self._network.number[station]
            self._time_s[number], self._sums[number] = saved[station]
