"""One region's PWV as a Gaussian process whose pattern drifts and slowly changes (Taylor's hypothesis).

Reduced to sea level, PWV is the sum of seven parts. Small features and air masses drift, each at its own
velocity, since a front need not move with the wind. The others stay: the error that an epoch's stations
share, the land's pattern, and each station's offset, slow departure and noise. The velocities and the seven
variances are learnt as the data come, each epoch giving one step up the likelihood.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from tropostream.physics.arrays import Array, Indices, as_array

_SMALL, _AIR_MASS, _SHARED, _LAND, _OFFSET, _DEPARTURE, _NOISE = range(7)
_FIRST_SIGMAS = as_array([0.08, 0.2, 0.02, 0.07, 0.05, 0.025, 0.02])  # of the mean PWV
_SIGMA_LIMITS_MM = 0.02, 30.0
_SPACINGS, _SMALL_KM, _AIR_MASS_KM, _LAND_KM = 3, (30.0, 300.0), 500.0, 400.0
_LIFE_H, _AT_KM, _AIR_MASS_LIFE_H, _DEPARTURE_LIFE_H = 8.0, 150.0, 16.0, 8.0
_VARIANCE_MEMORY_H, _MEAN_MEMORY_H, _OFFSET_MEMORY_H, _FIRST_HOURS = 24.0, 12.0, 5.0, 3.0
_DAILY_MEMORY_DAYS, _DAILY_STEP_S, _DAILY_NOISE = 7.0, 1800, 0.5
_UNKNOWN_MEAN_MM2, _ROUNDING = 100.0, 2e-5
_UNKNOWN_VELOCITIES = 50.0**2 * np.kron([[1, 0.5], [0.5, 1]], np.eye(2))  # km²/h²
_VELOCITY_MEMORY_H = 36.0
_NEW_PER_HOUR = 0.5  # the share of an analysis's data that the one an hour before did not have


class Frame(NamedTuple):
    """Some of the region's stations at one time, and their PWV reduced to sea level."""

    time_s: float
    slots: Indices
    pwv_mm: Array


class Outlook(NamedTuple):
    """Changes from now, over (lead, station): of each station's PWV, and of the part that a map shows.

    `to_mean_mm` would take the region back to its recent mean. `slopes` has the drifting pattern's gradient
    in mm/km, east and north, at each value of each frame.
    """

    change_mm: Array
    smooth_change_mm: Array
    to_mean_mm: float
    slopes: Array


class Drift:
    """The velocities are east and north in km/h, of small features and then of air masses.

    `habits_mm` has a row for each station: its offset, and then its usual error at each half hour of the day.
    """

    def __init__(self, places_km: Array, spacing_km: float) -> None:
        # Single precision halves the cost of the correlations. `_ROUNDING` covers its error.
        self._between_km: Any = (places_km.T[:, :, None] - places_km.T[:, None]).astype(np.float32)
        reach = math.sqrt(3) / _LAND_KM * np.hypot(*self._between_km)
        self._land = (1 + reach) * np.exp(-reach)
        small_km = float(np.clip(_SPACINGS * spacing_km, *_SMALL_KM))
        # In turbulence, an eddy's life grows as its size to the power 2/3.
        small_life_h = _LIFE_H * (small_km / _AT_KM) ** (2 / 3)
        self._scales = (small_km, small_life_h), (max(_AIR_MASS_KM, 3 * small_km), _AIR_MASS_LIFE_H)
        self.velocities, self._spread = np.zeros(4), _UNKNOWN_VELOCITIES
        self.habits_mm = np.zeros((len(places_km), 1 + 86_400 // _DAILY_STEP_S))
        self._variances = np.zeros(len(_FIRST_SIGMAS))
        self._time_s = self._learnt_h = self._mean_mm = 0.0

    def step(self, frames: Sequence[Frame], leads_s: Sequence[int]) -> Outlook:
        """The first frame is now, and the outlook is for its stations. The second is about an hour old."""
        now, step_h = frames[0], self._predict(frames[0])
        slots = np.concatenate([frame.slots for frame in frames])
        hours = np.concatenate([np.full(len(f.slots), (f.time_s - now.time_s) / 3600, "f4") for f in frames])
        values_mm = np.concatenate([f.pwv_mm - self._daily_mm(f.time_s)[f.slots] for f in frames])
        values_mm -= self.habits_mm[slots, 0]

        between_km, ahead_h = self._between_km[:, slots][:, :, slots], hours[:, None] - hours
        drifting, slopes = self._drifting(between_km, ahead_h)
        same, together = slots[:, None] == slots, ahead_h == 0
        departure = same * np.exp(-abs(ahead_h) / _DEPARTURE_LIFE_H)
        staying = together, self._land[slots][:, slots], same, departure, same & together
        parts = np.stack([*drifting, *staying], dtype=float)
        inverse = _inverse(np.tensordot(self._variances, parts, 1) + _UNKNOWN_MEAN_MM2)
        weights = inverse @ (values_mm - values_mm.mean())
        fits = parts @ weights

        count = len(now.slots)
        shares_mm = self._variances[:, None] * fits
        later = [self._drifting(between_km[:, :count], lead_s / 3600 - hours)[0] for lead_s in leads_s]
        daily_mm = as_array([self._daily_mm(now.time_s + lead_s) for lead_s in leads_s])
        daily_mm = (daily_mm - self._daily_mm(now.time_s))[:, now.slots]
        smooth_mm = self._variances[:_SHARED] @ (as_array(later) @ weights)
        smooth_mm -= shares_mm[:_LAND, :count].sum(axis=0)
        faded = np.expm1(-as_array(leads_s)[:, None] / 3600 / _DEPARTURE_LIFE_H)
        change_mm = smooth_mm + daily_mm + faded * shares_mm[_DEPARTURE, :count] - shares_mm[_NOISE, :count]
        smooth_mm += daily_mm.mean(axis=1, keepdims=True)
        gradients = (slopes @ weights).reshape(2, 2, -1).sum(axis=0).T

        self._learn_velocities(-slopes * ahead_h, inverse, weights, step_h)
        self._learn_daily(frames[1], shares_mm[:, count : count + len(frames[1].slots)], step_h)
        self.habits_mm[now.slots, 0] += shares_mm[_OFFSET, :count] * self._rate(step_h, _OFFSET_MEMORY_H)
        # At the likelihood's peak, each part's fit to the data equals its expectation.
        excess = (fits @ weights) / np.tensordot(parts, inverse).clip(1e-12) - 1
        self._variances *= np.exp(excess.clip(-1, 2) * self._rate(step_h, _VARIANCE_MEMORY_H))
        self._variances = self._variances.clip(*np.square(_SIGMA_LIMITS_MM))
        self._variances[_NOISE] = max(self._variances[_NOISE], _ROUNDING * self._variances.sum())
        return Outlook(change_mm, smooth_mm, self._mean_mm - float(now.pwv_mm.mean()), gradients)

    def save(self) -> list[Any]:
        arrays = [each.tolist() for each in (self.velocities, self._spread, self._variances)]
        return [*arrays, self._time_s, self._learnt_h, self._mean_mm]

    def load(self, saved: Sequence[Any]) -> None:
        self.velocities, self._spread, self._variances = map(as_array, saved[:3])
        self._time_s, self._learnt_h, self._mean_mm = saved[3:]

    def _predict(self, now: Frame) -> float:
        """Let what was learnt age. Returns for how many hours this epoch counts."""
        gap_h, self._time_s = (now.time_s - self._time_s) / 3600, now.time_s
        mean_mm = float(now.pwv_mm.mean())
        if not self._learnt_h:
            self._variances = (_FIRST_SIGMAS * mean_mm).clip(*_SIGMA_LIMITS_MM) ** 2
            gap_h = math.inf
        kept = math.exp(-gap_h / _VELOCITY_MEMORY_H)
        self.velocities = kept * self.velocities
        self._spread = kept**2 * self._spread + (1 - kept**2) * _UNKNOWN_VELOCITIES
        self._mean_mm -= (mean_mm - self._mean_mm) * math.expm1(-gap_h / _MEAN_MEMORY_H)
        self._learnt_h += min(gap_h, 1.0)
        return min(gap_h, 1.0)

    def _drifting(self, between_km: Array, ahead_h: Array) -> tuple[list[Array], Array]:
        """The drifting parts' Matérn 3/2 correlations, and their covariances' slopes in the rows' places."""
        correlations, slopes = [], []
        for part, (scale_km, life_h) in enumerate(self._scales):
            velocity = self.velocities[2 * part : 2 * part + 2, None, None].astype(np.float32)
            apart_km, age = between_km - velocity * ahead_h, abs(ahead_h) / life_h
            reach = math.sqrt(3) / scale_km * np.sqrt(apart_km[0] ** 2 + apart_km[1] ** 2)
            # An air mass changes smoothly, which tells it from the error that an epoch's stations share.
            decay = np.exp(-reach - age) * (1 + age if part == _AIR_MASS else 1)
            correlations.append((1 + reach) * decay)
            slopes.append(apart_km * (-3 * float(self._variances[part]) / scale_km**2 * decay))
        return correlations, np.concatenate(slopes)

    def _learn_velocities(self, derivatives: Array, inverse: Array, weights: Array, step_h: float) -> None:
        """Fisher scoring, with the average of the observed and the expected information."""
        derivatives, share = derivatives.astype(float), _NEW_PER_HOUR * step_h / 2
        moved = derivatives @ weights
        score = share * (moved @ weights - np.tensordot(derivatives, inverse))
        self._spread = np.linalg.inv(np.linalg.inv(self._spread) + share * moved @ inverse @ moved.T)
        self.velocities = self.velocities + self._spread @ score

    def _learn_daily(self, frame: Frame, shares_mm: Array, step_h: float) -> None:
        """Errors tend to come back each day, with the satellites and the producer's routine."""
        if frame.slots.size and (column := _daily_column(frame.time_s)):
            rate = step_h / min(2 + self._learnt_h // 24, _DAILY_MEMORY_DAYS)
            self.habits_mm[:, column] += rate * shares_mm[_SHARED, 0]
            self.habits_mm[frame.slots, column] += rate * _DAILY_NOISE * shares_mm[_NOISE]

    def _daily_mm(self, time_s: float) -> Array:
        column = _daily_column(time_s)
        return self.habits_mm[:, column] if column else np.zeros(len(self.habits_mm))

    def _rate(self, step_h: float, memory_h: float) -> float:
        return step_h / min(self._learnt_h + _FIRST_HOURS, memory_h)


def _daily_column(time_s: float) -> int | None:
    """None between the half hours, where errors are other ones."""
    column, rest_s = divmod(round(time_s) % 86_400, _DAILY_STEP_S)
    return None if rest_s else 1 + column


def _inverse(covariance: Array) -> Array:
    lower, _ = lapack.dpotri(np.linalg.cholesky(covariance), lower=1)
    return as_array(lower + np.tril(lower, -1).T)
