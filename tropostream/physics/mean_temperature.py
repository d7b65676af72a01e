"""Tm, the mean temperature of a column's water vapour."""

from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array

BEVIS_SIGMA_K = 4.7
"""The scatter about the line that Bevis et al. 1992 report."""
MILD_K = 285.0
"""A surface temperature at which lines are compared."""


class TmLine(NamedTuple):
    """Tm as a straight line in the surface temperature, and the scatter about it."""

    slope: float
    intercept_k: float
    sigma_k: float

    def at(self, surface_temperature_k: Floats) -> Array:
        """Tm in K."""
        return as_array(self.intercept_k + self.slope * surface_temperature_k)

    @property
    def is_too_warm(self) -> bool:
        """Whether it puts Tm above a mild surface temperature, which takes a deep inversion."""
        return bool(self.at(MILD_K) > MILD_K)


TM_LINES = {
    "bevis": TmLine(0.72, 70.2, BEVIS_SIGMA_K),
    # Kablak et al., table 2, as published. All but Kyiv 2003 are too warm.
    "kablak_uzhhorod": TmLine(1.0383, -6.7844, 3.0940),
    "kablak_kharkiv": TmLine(0.9972, 4.9058, 3.6081),
    "kablak_simferopol": TmLine(1.2553, -63.6159, 0.0986),
    "kablak_kyiv_2003": TmLine(0.7971, 50.5330, 2.6433),
    "kablak_kyiv_2004": TmLine(1.2497, -62.0758, 0.8185),
}


def bevis_mean_temperature(surface_temperature_k: Floats) -> Array:
    """Tm in K from the surface temperature (Bevis et al. 1992). An error of 3 K is 1% of PWV."""
    return TM_LINES["bevis"].at(surface_temperature_k)


def column_mean_temperature(height_m: Array, temperature_k: Array, vapour_hpa: Array) -> Array:
    """Tm in K by its definition, ∫ e/T dh / ∫ e/T² dh, along the first axis."""
    weight = vapour_hpa / temperature_k**2
    return as_array(
        np.trapezoid(weight * temperature_k, height_m, axis=0) / np.trapezoid(weight, height_m, axis=0)
    )
