"""A robust fit of a zenith delay and two gradients to each station's sky, and the slants that it rejects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tropostream.estimation.screening.peers import SIGMA_PER_MAD
from tropostream.estimation.stations.delays import Rows, WetDelays
from tropostream.physics.arrays import Array, Indices, Mask, as_array

_FEWEST_SLANTS = 6  # with fewer, three unknowns can absorb any one of them
_PRIOR = np.diag(1 / as_array([1e4, 10.0, 10.0]) ** 2)
_ITERATIONS, _CAUCHY_SIGMAS, _GATE_SIGMAS = 6, 2.5, 6.0
# What a cell or a front can add to one ray alone, scaled to the zenith: a floor, a share of the ZWD, and
# more where the sky is tilted, because two gradients describe a sharp edge badly.
_CELL_MM, _CELL_SHARE, _MM_PER_GRADIENT_MM = 10.0, 0.1, 5.0


@dataclass(frozen=True, slots=True)
class SkyFit:
    """All rows of an epoch, station after station.

    For each row, `owner` is its station's place in the list that was fitted, and `solution_mm` is the ZWD
    and the gradients of its instant. `residual_mm` is scaled to the zenith, and NaN where the rows are too
    few to have residuals. `newest` is a row of each station's last instant.
    """

    rows: Rows
    owner: Indices
    solution_mm: Array
    residual_mm: Array
    stray: Mask
    newest: Indices


def fit_skies(stations: Sequence[WetDelays], tolerance: float) -> SkyFit:
    """Each instant is fitted apart and without the past, so no change of the weather makes a residual."""
    rows = Rows.join([delays.rows for delays in stations])
    counts = [len(delays.rows) for delays in stations]
    owner = np.repeat(np.arange(len(stations)), counts)
    order = np.lexsort((rows.time_s, owner))
    starts = np.r_[True, (np.diff(owner[order]) != 0) | (np.diff(rows.time_s[order]) != 0)]
    instant = np.empty_like(order)
    instant[order] = np.cumsum(starts) - 1
    testable = (np.bincount(instant)[instant] >= _FEWEST_SLANTS) & ~np.isnan(rows.elevation_deg)

    mapping = np.where(testable, rows.design[:, 0], np.nan)
    design, value = rows.design / rows.sigma_mm[:, None], rows.value_mm / rows.sigma_mm
    products = design[:, :, None] * np.column_stack([design, value])[:, None, :]
    residual_mm = rows.value_mm / mapping - _medians(rows.value_mm / mapping, instant)
    for _ in range(_ITERATIONS):
        scale_mm = _scale_mm(residual_mm, rows.sigma_mm / mapping, instant)
        weight = np.where(testable, 1 / (1 + (residual_mm / (_CAUCHY_SIGMAS * scale_mm)) ** 2), 1)
        normal = np.add.reduceat((products * weight[:, None, None])[order], np.flatnonzero(starts))
        solution_mm = as_array(np.linalg.solve(normal[:, :, :3] + _PRIOR, normal[:, :, 3:]))[instant, :, 0]
        residual_mm = (rows.value_mm - (rows.design * solution_mm).sum(axis=1)) / mapping

    limit_mm = np.maximum(
        _GATE_SIGMAS * _scale_mm(residual_mm, rows.sigma_mm / mapping, instant),
        _CELL_MM
        + _CELL_SHARE * np.abs(solution_mm[:, 0])
        + _MM_PER_GRADIENT_MM * np.hypot(*solution_mm[:, 1:].T),
    )
    stray = np.abs(residual_mm) > max(tolerance, 1 / _GATE_SIGMAS) * limit_mm  # so half the rows always stay
    return SkyFit(rows, owner, solution_mm, residual_mm, stray, order[np.cumsum(counts) - 1])


def _scale_mm(residual_mm: Array, sigma_mm: Array, instant: Indices) -> Array:
    return as_array(np.maximum(sigma_mm, SIGMA_PER_MAD * _medians(np.abs(residual_mm), instant)))


def _medians(values: Array, group: Indices) -> Array:
    """For each value, the median of its group."""
    ordered, count = values[np.lexsort((values, group))], np.bincount(group)
    first = np.cumsum(count) - count
    return as_array((ordered[first + (count - 1) // 2] + ordered[first + count // 2])[group] / 2)
