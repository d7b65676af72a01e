"""Carry a reading from one height to another. `rise_m` is positive upwards."""

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2, LAPSE_RATE_K_M

_EXPONENT = GRAVITY_M_S2 / (DRY_AIR_J_KG_K * LAPSE_RATE_K_M)


def carry_temperature(temperature_k: Floats, *, rise_m: Floats) -> Array:
    """Temperature in K, `rise_m` above the reading, at the standard lapse rate."""
    return as_array(temperature_k - LAPSE_RATE_K_M * rise_m)


def carry_pressure(pressure_hpa: Floats, temperature_k: Floats, *, rise_m: Floats) -> Array:
    """Pressure in hPa, `rise_m` above the reading, by the barometric formula: about −0.12 hPa a metre."""
    cooling = carry_temperature(temperature_k, rise_m=rise_m) / temperature_k
    return as_array(pressure_hpa * cooling**_EXPONENT)
