"""The annual harmonic, and whether some days can show one."""

from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array

YEAR_DAYS = 365.25
_WIDEST_GAP_DAYS = 92


def covers_the_year(day_of_year: Floats) -> bool:
    """Whether no whole season is missing."""
    days = np.sort(np.ravel(day_of_year))
    return bool(days.size and np.diff(days, append=days[0] + YEAR_DAYS).max() <= _WIDEST_GAP_DAYS)


def waves(day_of_year: Floats) -> tuple[Array, Array]:
    angle = 2 * np.pi * as_array(day_of_year) / YEAR_DAYS
    return np.cos(angle), np.sin(angle)


def amplitude_and_peak(cosine: float, sine: float) -> tuple[float, float]:
    """Of the sum of the two `waves` with these weights. The peak is a day of the year."""
    return float(np.hypot(cosine, sine)), float(np.arctan2(sine, cosine) / (2 * np.pi) % 1 * YEAR_DAYS)


class Harmonic(NamedTuple):
    """Kablak's annual wave of the zenith total delay, with the period held at one year."""

    mean_m: float
    amplitude_m: float
    peak_day: float

    def at(self, day_of_year: Array) -> Array:
        return self.mean_m + self.amplitude_m * waves(day_of_year - self.peak_day)[0]


def fit_harmonic(day_of_year: Array, ztd_m: Array) -> Harmonic | None:
    """None if a season is missing."""
    if not covers_the_year(day_of_year):
        return None
    design = np.column_stack([np.ones_like(ztd_m), *waves(day_of_year)])
    mean_m, cosine, sine = np.linalg.lstsq(design, ztd_m)[0]
    return Harmonic(float(mean_m), *amplitude_and_peak(cosine, sine))
