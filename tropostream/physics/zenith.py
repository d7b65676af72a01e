"""Zenith delays in metres from surface readings."""

from collections.abc import Callable

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.conditions import Conditions
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.mean_temperature import bevis_mean_temperature
from tropostream.physics.refractivity import (
    BEVIS_CONSTANTS,
    REFRACTIVITY_CONSTANTS,
    Constants,
    wet_refractivity,
)

_TROPOPAUSE_M = 11_000.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def zenith_hydrostatic_delay(pressure_hpa: Floats, *, latitude_deg: Floats, height_msl_m: Floats) -> Array:
    """Zenith hydrostatic delay in metres (Saastamoinen 1972, as revised by Davis 1985).

    The pressure is the one at the antenna: 1 hPa is 2.3 mm of delay, or 0.35 mm of water.
    """
    gravity_ratio = 1 - 0.00266 * np.cos(2 * np.radians(latitude_deg)) - 0.28e-6 * height_msl_m
    return as_array(0.0022768 * pressure_hpa / gravity_ratio)


def saastamoinen_hydrostatic(at: Conditions, constants: Constants = BEVIS_CONSTANTS) -> Array:
    """`zenith_hydrostatic_delay`, in proportion to k1. Rüeger's adds 2.6 mm."""
    delay_m = zenith_hydrostatic_delay(
        at.pressure_hpa, latitude_deg=at.latitude_deg, height_msl_m=at.height_msl_m
    )
    return delay_m * (constants.k1 / BEVIS_CONSTANTS.k1)


def hopfield_hydrostatic(at: Conditions) -> Array:
    """Hopfield's 1969 quartic profile. It knows nothing of gravity's change with latitude."""
    depth_m = 40_136 + 148.72 * (at.temperature_k - 273.16)
    return as_array(1e-6 * 77.64 * at.pressure_hpa / at.temperature_k * depth_m / 5)


def saastamoinen_wet(at: Conditions) -> Array:
    """Saastamoinen 1972."""
    return as_array(0.0022768 * (1255 / at.temperature_k + 0.05) * at.vapour_hpa)


def saastamoinen_slant(elevation_deg: Floats, at: Conditions) -> Array:
    """Saastamoinen's slant total delay, with the curvature term of sea level. It holds above 10°."""
    zenith = np.radians(90 - elevation_deg)
    wet_hpa = (1255 / at.temperature_k + 0.05) * at.vapour_hpa
    return as_array(0.002277 / np.cos(zenith) * (at.pressure_hpa + wet_hpa - 1.16 * np.tan(zenith) ** 2))


def hopfield_wet(at: Conditions) -> Array:
    """Hopfield's quartic profile, 11 km deep."""
    surface_ppm = (-12.96 + 3.718e5 / at.temperature_k) * at.vapour_hpa / at.temperature_k
    return as_array(1e-6 * surface_ppm * _TROPOPAUSE_M / 5)


def callahan_wet(at: Conditions) -> Array:
    """Callahan 1973, in its short form."""
    return as_array(1035 * at.vapour_hpa / at.temperature_k**2)


def chao_wet(at: Conditions) -> Array:
    """Chao 1973, for an adiabatic atmosphere."""
    vapour, kelvin = at.vapour_hpa, at.temperature_k
    return as_array(470 * vapour**1.23 / kelvin**2 + 1.71e6 * vapour**1.46 * at.lapse_k_m / kelvin**3)


def ifadis_wet(at: Conditions) -> Array:
    """Ifadis's 1986 global regression."""
    per_hpa = 0.272e-4 + 2.771 / at.temperature_k
    return as_array(0.00554 - 0.880e-4 * (at.pressure_hpa - 1000) + per_hpa * at.vapour_hpa)


def askne_nordius_wet(at: Conditions, mean_temperature_k: Floats | None = None) -> Array:
    """Askne and Nordius 1987, with Thayer's constants. Without a Tm, Bevis's serves."""
    tm_k = bevis_mean_temperature(at.temperature_k) if mean_temperature_k is None else mean_temperature_k
    _, k2_prime, k3 = REFRACTIVITY_CONSTANTS["thayer"]
    column = DRY_AIR_J_KG_K * at.vapour_hpa / ((at.vapour_decrease + 1) * GRAVITY_M_S2)
    return as_array(1e-6 * (k2_prime + k3 / tm_k) * column)


def thermodynamic_wet(at: Conditions) -> Array:
    """Tegza's thermodynamic profile. The paper gives no law for e: here relative humidity is constant."""
    humidity = at.vapour_hpa / saturation_pressure(at.temperature_k)
    return _integrated(at, lambda _, temperature_k: humidity * saturation_pressure(temperature_k))


def functional_wet(at: Conditions) -> Array:
    """Tegza's functional profile: e falls exponentially, with a scale height fitted to soundings."""
    return _integrated(at, lambda rise_m, _: at.vapour_hpa * np.exp(-rise_m / at.vapour_scale_m))


def _integrated(at: Conditions, vapour_hpa: Callable[[Array, Array], Array]) -> Array:
    """The wet delay up to the tropopause at a constant lapse rate, given e by rise and temperature."""
    depth_m = as_array(_TROPOPAUSE_M - at.height_msl_m)
    delay_m = as_array(0.0)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        rise_m = depth_m * (node + 1) / 2
        temperature_k = at.temperature_k - at.lapse_k_m * rise_m
        ppm = wet_refractivity(vapour_hpa(rise_m, temperature_k), temperature_k)
        delay_m = delay_m + 1e-6 * ppm * depth_m * weight / 2
    return delay_m


ZENITH_HYDROSTATIC: dict[str, Callable[[Conditions, Constants], Array]] = {
    "saastamoinen": saastamoinen_hydrostatic,
    "hopfield": lambda at, _: hopfield_hydrostatic(at),
}
ZENITH_WET: dict[str, Callable[[Conditions], Array]] = {
    "saastamoinen": saastamoinen_wet,
    "hopfield": hopfield_wet,
    "callahan": callahan_wet,
    "chao": chao_wet,
    "ifadis": ifadis_wet,
    "askne_nordius": askne_nordius_wet,
    "thermodynamic": thermodynamic_wet,
    "functional": functional_wet,
}
