"""What past forecasts say of the next: how much of each suggested change to apply, and the sigma."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_SIGMA_MEMORY_S, _GAIN_MEMORY_S = 86_400.0, 7 * 86_400.0
_FIRST_COUNT = 12.0  # the first guess of the variance counts as this many forecasts
_FIRST_GAIN, _DRIFT_WEIGHT, _TO_MEAN_WEIGHT = 0.8, 20.0, 200.0  # the second is one number for all stations
_FLOOR_MM, _OF_PWV, _OF_CHANGE = 0.3, 0.03, 0.5
_WORST_SIGMAS = 5.0  # one wild estimate must not spoil a day's forecasts


class Issued(NamedTuple):
    """A station's PWV then, two suggested changes and a first guess of the variance. Then the forecast."""

    start_mm: float
    drift_mm: float
    to_mean_mm: float
    guess_mm2: float
    pwv_mm: float
    sigma_mm: float


class Trust:
    """For one lead in one region. `sums` fade with time, and are JSON values."""

    def __init__(self, lead_s: int, sums: Sequence[float] = (0.0,) * 8) -> None:
        self._hours = lead_s / 3600
        self._settle(list(sums))

    def change_mm(self, drift_mm: float, to_mean_mm: float) -> float:
        return self._drift_gain * drift_mm + self._to_mean_gain * to_mean_mm

    def issue(self, start_mm: float, drift_mm: float, to_mean_mm: float) -> Issued:
        """Moist air varies more, and so does air that is forecast to change."""
        guess_mm2 = (_FLOOR_MM + _OF_PWV * max(start_mm, 0)) ** 2 * self._hours + (_OF_CHANGE * drift_mm) ** 2
        pwv_mm = max(start_mm + self.change_mm(drift_mm, to_mean_mm), min(start_mm, 0.0))
        return Issued(start_mm, drift_mm, to_mean_mm, guess_mm2, pwv_mm, math.sqrt(guess_mm2 * self._factor))

    def learn(self, time_s: float, outcomes: Sequence[tuple[Issued, float]]) -> None:
        """From forecasts that have fallen due, each with the PWV that came."""
        since_s = max(time_s - self.sums[0], 0)
        count, errors = (math.exp(-since_s / _SIGMA_MEMORY_S) * each for each in self.sums[1:3])
        dd, dm, mm, dc, mc = (math.exp(-since_s / _GAIN_MEMORY_S) * each for each in self.sums[3:])
        for (start_mm, drift_mm, to_mean_mm, guess_mm2, pwv_mm, sigma_mm), came_mm in outcomes:
            error_mm = min(max(came_mm - pwv_mm, -_WORST_SIGMAS * sigma_mm), _WORST_SIGMAS * sigma_mm)
            errors += error_mm**2 / guess_mm2
            d, m, c = (x / math.sqrt(guess_mm2) for x in (drift_mm, to_mean_mm, pwv_mm + error_mm - start_mm))
            dd, dm, mm, dc, mc = dd + d * d, dm + d * m, mm + m * m, dc + d * c, mc + m * c
        self._settle([time_s, count + len(outcomes), errors, dd, dm, mm, dc, mc])

    def _settle(self, sums: list[float]) -> None:
        """The gains are the regression of real changes on suggested ones. With no skill they go to zero."""
        self.sums = sums
        _, count, errors, dd, dm, mm, dc, mc = sums
        self._factor = (errors + _FIRST_COUNT) / (count + _FIRST_COUNT)
        dd, mm, dc = dd + _DRIFT_WEIGHT, mm + _TO_MEAN_WEIGHT, dc + _FIRST_GAIN * _DRIFT_WEIGHT
        self._to_mean_gain = min(max((dd * mc - dm * dc) / (dd * mm - dm**2), 0), 1)
        self._drift_gain = min(max((dc - dm * self._to_mean_gain) / dd, 0), 1)
