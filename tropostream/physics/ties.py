"""Carry a reading from one height to another. `rise_m` is positive upwards."""

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2, LAPSE_RATE_K_M
from tropostream.physics.zenith import zenith_hydrostatic_delay

_EXPONENT = GRAVITY_M_S2 / (DRY_AIR_J_KG_K * LAPSE_RATE_K_M)


def carry_temperature(temperature_k: Floats, *, rise_m: Floats) -> Array:
    """Temperature in K, `rise_m` above the reading, at the standard lapse rate."""
    return as_array(temperature_k - LAPSE_RATE_K_M * rise_m)


def carry_pressure(pressure_hpa: Floats, temperature_k: Floats, *, rise_m: Floats) -> Array:
    """Pressure in hPa, `rise_m` above the reading, by the barometric formula: about −0.12 hPa a metre."""
    cooling = carry_temperature(temperature_k, rise_m=rise_m) / temperature_k
    return as_array(pressure_hpa * cooling**_EXPONENT)


def hydrostatic_tie(
    pressure_hpa: Floats, temperature_k: Floats, *, rise_m: Floats, latitude_deg: Floats, height_msl_m: Floats
) -> Array:
    """What to add to a ZHD in metres to carry it `rise_m` up from the readings: about −0.27 mm a metre."""
    change_hpa = carry_pressure(pressure_hpa, temperature_k, rise_m=rise_m) - pressure_hpa
    return zenith_hydrostatic_delay(change_hpa, latitude_deg=latitude_deg, height_msl_m=height_msl_m)


def wet_tie(vapour_hpa: Floats, temperature_k: Floats, *, rise_m: Floats) -> Array:
    """What to add to a ZWD in metres to carry it `rise_m` up (Brunner and Rüeger 1992, as in Teke).

    It is linear, so it serves for a few hundred metres. Teke prints it with the opposite sign.
    """
    per_kelvin = 2.789 * vapour_hpa / temperature_k**2 * (5383 / temperature_k - 0.7803)
    return as_array(-per_kelvin * LAPSE_RATE_K_M * rise_m)
