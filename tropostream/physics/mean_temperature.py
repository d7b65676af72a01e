"""Tm, the mean temperature of a column's water vapour."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array

BEVIS_SIGMA_K = 4.7
"""The scatter about the line that Bevis et al. 1992 report."""


def bevis_mean_temperature(surface_temperature_k: Floats) -> Array:
    """Tm in K from the surface temperature (Bevis et al. 1992). An error of 3 K is 1% of PWV."""
    return as_array(70.2 + 0.72 * surface_temperature_k)


def column_mean_temperature(height_m: Array, temperature_k: Array, vapour_hpa: Array) -> Array:
    """Tm in K by its definition, ∫ e/T dh / ∫ e/T² dh, along the first axis."""
    weight = vapour_hpa / temperature_k**2
    return as_array(
        np.trapezoid(weight * temperature_k, height_m, axis=0) / np.trapezoid(weight, height_m, axis=0)
    )
