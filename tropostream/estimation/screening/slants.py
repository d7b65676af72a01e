"""A robust fit of a zenith delay and two gradients to each station's sky, and the slants that it rejects."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

import numpy as np

from tropostream.estimation.screening.peers import SIGMA_PER_MAD, row_medians
from tropostream.estimation.stations.delays import Rows, WetDelays
from tropostream.physics.arrays import Array, Mask, as_array

_FEWEST_SLANTS = 6  # with fewer, three unknowns can absorb any one of them
_PRIOR = np.diag(1 / as_array([1e4, 10.0, 10.0]) ** 2)
_ITERATIONS, _CAUCHY_SIGMAS, _GATE_SIGMAS = 6, 2.5, 6.0
# What a cell or a front can add to one ray alone, scaled to the zenith: a floor, a share of the ZWD, and
# more where the sky is tilted, because two gradients describe a sharp edge badly.
_CELL_MM, _CELL_SHARE, _MM_PER_GRADIENT_MM = 10.0, 0.1, 5.0


@dataclass(frozen=True, slots=True)
class SkyFit:
    """All rows of an epoch, station after station.

    `residual_mm` is scaled to the zenith, and NaN where the rows are too few to have residuals.
    `newest_mm` has the ZWD and the gradients of each station's last instant.
    """

    rows: Rows
    residual_mm: Array
    stray: Mask
    newest_mm: Array


def fit_skies(stations: Sequence[WetDelays], tolerance: float) -> SkyFit:
    """Each instant is fitted apart and without the past, so no change of the weather makes a residual."""
    rows = Rows.join([delays.rows for delays in stations])
    sizes: list[int] = []
    newest = []
    for delays in stations:
        sizes += [len(list(instant)) for _, instant in groupby(delays.rows.time_s.tolist())]
        newest.append(len(sizes) - 1)
    starts = [0, *accumulate(sizes[:-1])]
    whitened = np.concatenate([rows.design, rows.value_mm[:, None]], axis=1) / rows.sigma_mm[:, None]
    products = whitened[:, :3, None] * whitened[:, None, :]
    if max(sizes) < _FEWEST_SLANTS:
        nothing = np.full(len(rows), np.nan)
        return SkyFit(rows, nothing, np.zeros(len(rows), bool), _solve(products, starts).take(newest, 0))

    instants = _Instants(sizes)
    testable = np.repeat(sizes, sizes) >= _FEWEST_SLANTS
    mapping = np.where(testable, rows.design[:, 0], np.nan)
    sigma_mm = rows.sigma_mm / mapping
    residual_mm = rows.value_mm / mapping - instants.medians(rows.value_mm / mapping)
    for _ in range(_ITERATIONS):
        scale_mm = instants.scale_mm(residual_mm, sigma_mm)
        weight = np.where(testable, 1 / (1 + (residual_mm / (_CAUCHY_SIGMAS * scale_mm)) ** 2), 1)
        solutions_mm = _solve(products * weight[:, None, None], starts)
        fitted_mm = np.einsum("ij,ij->i", rows.design, solutions_mm.repeat(sizes, axis=0))
        residual_mm = (rows.value_mm - fitted_mm) / mapping

    zwd_mm, north_mm, east_mm = solutions_mm.T
    cell_mm = _CELL_MM + _CELL_SHARE * np.abs(zwd_mm) + _MM_PER_GRADIENT_MM * np.hypot(north_mm, east_mm)
    limit_mm = np.maximum(_GATE_SIGMAS * instants.scale_mm(residual_mm, sigma_mm), cell_mm.repeat(sizes))
    stray = np.abs(residual_mm) > max(tolerance, 1 / _GATE_SIGMAS) * limit_mm  # so half the rows always stay
    return SkyFit(rows, residual_mm, stray, solutions_mm[newest])


def _solve(products: Array, starts: Sequence[int]) -> Array:
    """Each instant's solution, from what each row adds to the normal equations."""
    normal = np.add.reduceat(products, starts)
    return as_array(np.linalg.solve(normal[:, :, :3] + _PRIOR, normal[:, :, 3:])[:, :, 0])


class _Instants:
    """Runs of rows. Their values are sorted in a table with a line for each run."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._sizes = np.array(sizes)
        self._filled = np.arange(max(sizes)) < self._sizes[:, None]

    def medians(self, values: Array) -> Array:
        """For each value, the median of its instant."""
        table = np.full(self._filled.shape, np.nan)
        table[self._filled] = values
        return row_medians(table).repeat(self._sizes)

    def scale_mm(self, residual_mm: Array, sigma_mm: Array) -> Array:
        return as_array(np.maximum(sigma_mm, SIGMA_PER_MAD * self.medians(np.abs(residual_mm))))
