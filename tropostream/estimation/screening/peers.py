"""Each station's nearest witnesses, as a table over the whole network."""

from dataclasses import dataclass

import numpy as np

from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, Indices, Mask, as_array

_RADIUS_KM = 300.0
_CANDIDATES, _MOST, _FEWEST = 40, 8, 3
_REMEMBERED = 8  # an epoch asks five times
SIGMA_PER_MAD = 1.4826


def row_medians(table: Array) -> Array:
    """Each row's median, without its NaNs. Unlike `nanmedian` it is quick, and silent on an empty row."""
    ordered = np.sort(table, axis=1)
    count, rows = np.isfinite(ordered).sum(axis=1), np.arange(len(ordered))
    return as_array((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)


@dataclass(frozen=True, slots=True)
class Peers:
    """Tables with a row for each station. `present` is false in the places that no peer fills.

    `enough` is where there are enough peers to outvote a faulty one, and `can_vote` whether that is anywhere.
    """

    numbers: Indices
    present: Mask
    distance_km: Array
    enough: Mask
    can_vote: bool

    def median(self, table: Array) -> Array:
        """Each row's median over its peers; NaN where none has a value."""
        return row_medians(np.where(self.present, table, np.nan))

    def consensus(self, table: Array) -> tuple[Array, Array]:
        """Each row's median, and a robust standard deviation about it."""
        centre = self.median(table)
        return centre, SIGMA_PER_MAD * self.median(np.abs(table - centre[:, None]))

    def highest(self, table: Array) -> Array:
        return as_array(np.where(self.present, table, -np.inf).max(axis=1))

    def relief_m(self, altitude_m: Array) -> Array:
        """How far in height each station typically is from its peers."""
        return self.median(np.abs(altitude_m[:, None] - altitude_m[self.numbers]))

    def off_centre_km(self, position_km: Array) -> Array:
        """How far each station is from the middle of its peers: far at a network's edge."""
        offsets_km = (position_km[self.numbers] - position_km[:, None]) * self.present[..., None]
        return as_array(np.linalg.norm(offsets_km.sum(axis=1), axis=1) / self.present.sum(axis=1).clip(1))


class Neighbourhoods:
    """Finds the nearest peers among the stations that have something to say in an epoch."""

    def __init__(self, network: Network) -> None:
        self._numbers = np.zeros((len(network), _CANDIDATES), dtype=np.intp)
        self._distance_km = np.full(self._numbers.shape, np.nan)
        for number in range(len(network)):
            others, distance_km = (found[:_CANDIDATES] for found in network.neighbours(number, _RADIUS_KM))
            self._numbers[number, : len(others)] = others
            self._distance_km[number, : len(others)] = distance_km
        self._found: dict[bytes, Peers] = {}

    def among(self, usable: Mask) -> Peers:
        """The same stations tend to be usable in every epoch, so the answers are kept."""
        if (key := usable.tobytes()) not in self._found:
            if len(self._found) >= _REMEMBERED:
                self._found.clear()
            self._found[key] = self._find(usable)
        return self._found[key]

    def _find(self, usable: Mask) -> Peers:
        present = usable[self._numbers] & ~np.isnan(self._distance_km)
        nearest = np.arange(len(usable))[:, None], np.argsort(~present, axis=1, kind="stable")[:, :_MOST]
        enough = present.sum(axis=1) >= _FEWEST
        return Peers(
            self._numbers[nearest], present[nearest], self._distance_km[nearest], enough, enough.any()
        )
