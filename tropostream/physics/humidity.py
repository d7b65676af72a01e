"""Measures of water vapour."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import VAPOUR_J_KG_K, ZERO_CELSIUS_K


def saturation_pressure(temperature_k: Floats) -> Array:
    """Saturation vapour pressure over water in hPa (Magnus form, WMO Guide No. 8, annex 4.B).

    At the dew point this is the vapour pressure. Sondes and hygrometers report over water below 0 °C too.
    """
    celsius = temperature_k - ZERO_CELSIUS_K
    return as_array(6.112 * np.exp(17.62 * celsius / (243.12 + celsius)))


def vapour_pressure(specific_humidity_kg_kg: Floats, pressure_hpa: Floats) -> Array:
    """Vapour pressure in hPa from specific humidity."""
    return as_array(specific_humidity_kg_kg * pressure_hpa / (0.622 + 0.378 * specific_humidity_kg_kg))


def vapour_density(vapour_hpa: Floats, temperature_k: Floats) -> Array:
    """Mass of vapour in a volume of air, in g/m³."""
    return as_array(1e5 * vapour_hpa / (VAPOUR_J_KG_K * temperature_k))
