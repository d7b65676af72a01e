"""What else the atmosphere does to a signal: the ionosphere's delay, and the bending of the ray."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array

GPS_L1_HZ, GPS_L2_HZ = 1575.42e6, 1227.60e6
_DELAY_M_HZ2_PER_TECU = 40.3e16


def ionosphere_free(
    first_m: Floats, second_m: Floats, *, first_hz: float = GPS_L1_HZ, second_hz: float = GPS_L2_HZ
) -> Array:
    """The range in metres without the first-order ionosphere, from code or phase on two frequencies."""
    return as_array((first_hz**2 * first_m - second_hz**2 * second_m) / (first_hz**2 - second_hz**2))


def total_electron_content(
    first_m: Floats, second_m: Floats, *, first_hz: float = GPS_L1_HZ, second_hz: float = GPS_L2_HZ
) -> Array:
    """Slant TEC in units of 10¹⁶ electrons/m², from two code ranges whose hardware biases are removed."""
    return as_array((second_m - first_m) / (_DELAY_M_HZ2_PER_TECU * (second_hz**-2 - first_hz**-2)))


def refraction_angle(
    elevation_deg: Floats, *, pressure_hpa: Floats, temperature_k: Floats, vapour_hpa: Floats
) -> Array:
    """Apparent less geometric elevation in degrees (Saastamoinen 1972, as in Tegza).

    The formula is that of a flat atmosphere: 4% too large at 10°, and 15% at 5°.
    """
    at_45_arcsec = 16.0 / temperature_k * (pressure_hpa + 4800 * vapour_hpa / temperature_k)
    return as_array(at_45_arcsec / np.tan(np.radians(elevation_deg)) / 3600)
