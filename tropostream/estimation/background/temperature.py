"""The temperature and pressure that turn the field's refractivity into humidities."""

import numpy as np
from scipy.special import erfcx

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.refractivity import wet_refractivity

LEVEL_SCATTER = 0.75
"""How far one level's error strays from its column's, as a share of the column's."""
_TRIAL_K = 10.0


def warming_to_hold(
    zwd_mm: Array, temperature_k: Array, sigma_k: Array, thickness_km: Array
) -> tuple[Array, Array]:
    """By how many K each column is probably warmer, given that it holds its water, and the sigma of that.

    In a mild spell a climatology is so cold that the air observed would be far beyond saturation. The
    column's error is taken as normal, cut off where it would be saturated throughout. A column that
    is far from that stays as it is. The volumes are over (height, latitude, longitude).
    """
    now_mm, warmer_mm = (
        (thickness_km * wet_refractivity(saturation_pressure(kelvin), kelvin)).sum(axis=0)
        for kelvin in (temperature_k, temperature_k + _TRIAL_K)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        least_k = _TRIAL_K * np.log(zwd_mm / now_mm) / np.log(warmer_mm / now_mm)
    # A column with no water, or with no air under the grid's top, sets no bound.
    cut = np.fmax(least_k / sigma_k, -10)
    mean = np.sqrt(2 / np.pi) / erfcx(cut / np.sqrt(2))
    return as_array(sigma_k * mean), as_array(sigma_k * np.sqrt(1 + mean * (cut - mean)))


def pressure_after_warming(pressure_hpa: Array, temperature_k: Array, warming_k: Array) -> Array:
    """A warmer column is thicker, so at a given height more of it is above. The lowest level stays."""
    floor_hpa = pressure_hpa[0]
    return as_array(floor_hpa * (pressure_hpa / floor_hpa) ** (temperature_k / (temperature_k + warming_k)))
