"""Zenith delays from surface readings."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array


def zenith_hydrostatic_delay(pressure_hpa: Floats, *, latitude_deg: Floats, height_msl_m: Floats) -> Array:
    """Zenith hydrostatic delay in metres (Saastamoinen 1972, as revised by Davis 1985).

    The pressure is the one at the antenna: 1 hPa is 2.3 mm of delay, or 0.35 mm of water.
    """
    gravity_ratio = 1 - 0.00266 * np.cos(2 * np.radians(latitude_deg)) - 0.28e-6 * height_msl_m
    return as_array(0.0022768 * pressure_hpa / gravity_ratio)
