"""What each station's loss would cost, and where new ones would gain the most."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from tropostream.estimation.voxels.grid import Grid
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import KM_PER_DEGREE, longitude_near
from tropostream.records.estimates import FieldEstimate
from tropostream.records.stations import Station
from tropostream.studies.design.information import ROWS, Goal, Information

_LATTICE_SITES = 300


@dataclass(frozen=True, slots=True)
class Proposal:
    """A new site, and by how much it lowers the RMS error that is left after those before it."""

    site: Station
    gain_pct: float


class Siting:
    """The existing network's solution, from which sites are taken or to which they are added."""

    def __init__(self, information: Information, stations: Sequence[Station]) -> None:
        self._information = information
        self._operator, self._cross = information.observe(stations)
        self._precision = np.linalg.inv(np.eye(len(self._cross)) + self._operator @ self._cross.T)
        self._gain = self._precision @ self._cross  # the Kalman gain, transposed

    def variance(self, goal: Goal) -> float:
        """The goal's mean square error: in mm² of zenith wet delay, or in ppm²."""
        judged = self._information.judged(goal)
        explained = np.sum((judged @ self._gain.T) * (judged @ self._cross.T))
        return self._information.prior_variance(goal) - float(explained)

    def level_freedom(self) -> Array:
        """The degrees of freedom for signal at each level: the diagonal of K H, summed."""
        layout = self._information.layout
        diagonal = as_array(self._operator.multiply(self._gain).sum(axis=0))
        weather = diagonal[: layout.nodes].reshape(layout.levels, -1).sum(axis=1)
        return as_array(weather + diagonal[layout.mean_profile])

    def loss_pct(self, goal: Goal) -> Array:
        """By how much the RMS error would rise without each station."""
        count = len(self._gain) // ROWS
        gain = (self._information.judged(goal) @ self._gain.T).T.reshape(count, ROWS, -1)
        own = np.einsum("iaib->iab", self._precision.reshape(count, ROWS, count, ROWS))
        return as_array(100 * (np.sqrt(1 + _trace(own, gain) / self.variance(goal)) - 1))

    def propose(self, candidates: Sequence[Station], goal: Goal) -> Iterator[Proposal]:
        """The candidates, each the best addition to those before it."""
        operator, cross = self._information.observe(candidates)
        cross -= (operator @ self._cross.T) @ self._gain
        spans = [slice(start, start + ROWS) for start in range(0, len(cross), ROWS)]
        spread = np.stack([np.eye(ROWS) + operator[span] @ cross[span].T for span in spans])
        judged, variance = self._information.judged(goal), self.variance(goal)
        of_goal = np.stack([(judged @ cross[span].T).T for span in spans])
        taken, factors = np.zeros(len(spans), dtype=bool), np.zeros((0, cross.shape[1]))
        while not taken.all():
            gains = np.where(taken, -np.inf, _trace(spread, of_goal))
            best = int(np.argmax(gains))
            yield Proposal(candidates[best], float(100 * (1 - np.sqrt(1 - gains[best] / variance))))
            taken[best], variance = True, variance - gains[best]
            # The covariance falls by Wᵀ W for each site taken, and the others' products follow suit.
            its_cross = cross[spans[best]] - (operator[spans[best]] @ factors.T) @ factors
            factor = np.linalg.solve(np.linalg.cholesky(spread[best]), its_cross)
            factors = np.concatenate([factors, factor])
            overlap = (operator @ factor.T).reshape(-1, ROWS, ROWS)
            spread -= overlap @ overlap.swapaxes(1, 2)
            of_goal -= overlap @ (judged @ factor.T).T


def anywhere(grid: Grid, field: FieldEstimate) -> list[Station]:
    """An even lattice of sites within the grid's bounds, on the field's smooth ground."""
    (south, north), (west, east) = (axis.inner_edges[[0, -1]] for axis in (grid.latitude, grid.longitude))
    tall_km = (north - south) * KM_PER_DEGREE
    wide_km = (east - west) * KM_PER_DEGREE * np.cos(np.radians((south + north) / 2))
    step_km = max(np.sqrt(tall_km * wide_km / _LATTICE_SITES), grid.spacing_km / 3)
    latitude, longitude = np.meshgrid(
        *(
            np.linspace(low, high, 2 * max(round(side_km / step_km), 1) + 1)[1::2]
            for low, high, side_km in ((south, north, tall_km), (west, east, wide_km))
        )
    )
    ground = RegularGridInterpolator((field.latitude, field.longitude), field.ground_msl_m)
    places = zip(
        latitude.flat, longitude_near(longitude, 0.0).flat, ground((latitude, longitude)).flat, strict=True
    )
    return [
        Station(str(number), round(float(y), 4), round(float(x), 4), round(z), round(z))
        for number, (y, x, z) in enumerate(places)
    ]


def _trace(spread: Array, cross: Array) -> Array:
    """tr(crossᵀ spread⁻¹ cross) for each site."""
    return as_array(np.einsum("iaa->i", np.linalg.solve(spread, cross @ cross.swapaxes(1, 2))))
