"""Measures of water vapour."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import VAPOUR_J_KG_K, ZERO_CELSIUS_K

_MAGNUS_HPA, _MAGNUS_RATE, _MAGNUS_C = 6.112, 17.62, 243.12


def saturation_pressure(temperature_k: Floats) -> Array:
    """Saturation vapour pressure over water in hPa (Magnus form, WMO Guide No. 8, annex 4.B).

    At the dew point this is the vapour pressure. Sondes and hygrometers report over water below 0 °C too.
    """
    celsius = temperature_k - ZERO_CELSIUS_K
    return as_array(_MAGNUS_HPA * np.exp(_MAGNUS_RATE * celsius / (_MAGNUS_C + celsius)))


def vapour_pressure(specific_humidity_kg_kg: Floats, pressure_hpa: Floats) -> Array:
    """Vapour pressure in hPa from specific humidity."""
    return as_array(specific_humidity_kg_kg * pressure_hpa / (0.622 + 0.378 * specific_humidity_kg_kg))


def vapour_density(vapour_hpa: Floats, temperature_k: Floats) -> Array:
    """Mass of vapour in a volume of air, in g/m³."""
    return as_array(1e5 * vapour_hpa / (VAPOUR_J_KG_K * temperature_k))


def dewpoint_c(vapour_hpa: Floats) -> Array:
    """The dew point over water in °C: the inverse of `saturation_pressure`. NaN for air with no vapour."""
    logarithm = np.log(np.where(vapour_hpa > 0, vapour_hpa, np.nan) / _MAGNUS_HPA)
    return as_array(_MAGNUS_C * logarithm / (_MAGNUS_RATE - logarithm))


def saturation_growth_per_k(celsius: Floats) -> Array:
    """The share by which the saturation pressure grows with each kelvin, about 0.07."""
    return as_array(_MAGNUS_RATE * _MAGNUS_C / (_MAGNUS_C + celsius) ** 2)


def specific_humidity(vapour_hpa: Floats, pressure_hpa: Floats) -> Array:
    """Specific humidity in kg/kg: the inverse of `vapour_pressure`."""
    return as_array(0.622 * vapour_hpa / (pressure_hpa - 0.378 * vapour_hpa))
