"""Radio refractivity of moist air, and the water that a wet delay stands for."""

from typing import NamedTuple

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import DRY_AIR_J_KG_K, VAPOUR_J_KG_K, WATER_KG_M3, ZERO_CELSIUS_K

_MOLAR_MASS_RATIO = DRY_AIR_J_KG_K / VAPOUR_J_KG_K


class Constants(NamedTuple):
    """k1 and k2′ in K/hPa, k3 in K²/hPa.

    A wet delay that pairs with the hydrostatic delay needs k2′ = k2 − 0.622 k1; k2 would add 4%.
    """

    k1: float
    k2_prime: float
    k3: float


BEVIS_CONSTANTS = Constants(77.60, 22.1, 373_900.0)
REFRACTIVITY_CONSTANTS = {
    "bevis": BEVIS_CONSTANTS,
    "thayer": Constants(77.604, 16.52, 377_600.0),
    "rueger": Constants(77.689, 22.974, 375_463.0),
    # Printed as 77.64 P/T − 12.96 e/T + 3.718e5 e/T² with the total pressure, so k2 is 64.68.
    "rannat": Constants(77.64, 16.39, 371_800.0),
}


def wet_refractivity(
    vapour_hpa: Floats, temperature_k: Floats, constants: Constants = BEVIS_CONSTANTS
) -> Array:
    """Non-hydrostatic refractivity of an ideal gas in ppm: k2′ e/T + k3 e/T²."""
    return as_array((constants.k2_prime + constants.k3 / temperature_k) * vapour_hpa / temperature_k)


def water_per_delay(mean_temperature_k: Floats, constants: Constants = BEVIS_CONSTANTS) -> Array:
    """Precipitable water for each unit of zenith wet delay: Bevis's Π, about 0.15."""
    per_pascal = (constants.k2_prime + constants.k3 / mean_temperature_k) / 100
    return as_array(1e6 / (WATER_KG_M3 * VAPOUR_J_KG_K * per_pascal))


def thayer_refractivity(
    pressure_hpa: Floats, temperature_k: Floats, vapour_hpa: Floats, constants: Constants = BEVIS_CONSTANTS
) -> tuple[Array, Array]:
    """Hydrostatic and wet refractivity in ppm (Thayer 1974), with the compressibility of real air."""
    dry_hpa = pressure_hpa - vapour_hpa
    dry = dry_hpa * dry_inverse_compressibility(dry_hpa, temperature_k)
    vapour = vapour_hpa * vapour_inverse_compressibility(vapour_hpa, temperature_k)
    hydrostatic = constants.k1 * (dry + _MOLAR_MASS_RATIO * vapour) / temperature_k
    return as_array(hydrostatic), wet_refractivity(vapour, temperature_k, constants)


def dry_inverse_compressibility(dry_pressure_hpa: Floats, temperature_k: Floats) -> Array:
    """Dry air's density over that of an ideal gas (Owens 1967)."""
    celsius = temperature_k - ZERO_CELSIUS_K
    per_hpa = 57.97e-8 * (1 + 0.52 / temperature_k) - 9.4611e-4 * celsius / temperature_k**2
    return as_array(1 + dry_pressure_hpa * per_hpa)


def vapour_inverse_compressibility(vapour_hpa: Floats, temperature_k: Floats) -> Array:
    """Water vapour's density over that of an ideal gas (Owens 1967)."""
    celsius = temperature_k - ZERO_CELSIUS_K
    polynomial = 1 + celsius * (-0.01317 + celsius * (1.75e-4 + celsius * 1.44e-6))
    return as_array(1 + 1650 * vapour_hpa / temperature_k**3 * polynomial)
