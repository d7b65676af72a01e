"""Radio refractivity of water vapour, and the water that a wet delay stands for."""

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import VAPOUR_J_KG_K, WATER_KG_M3

# Bevis et al. 1994. A wet delay that pairs with the hydrostatic delay needs k2′; k2 would add 4%.
K2_PRIME_K_HPA = 22.1
K3_K2_HPA = 373_900.0


def wet_refractivity(vapour_hpa: Floats, temperature_k: Floats) -> Array:
    """Non-hydrostatic refractivity in ppm: k2′ e/T + k3 e/T²."""
    return as_array((K2_PRIME_K_HPA + K3_K2_HPA / temperature_k) * vapour_hpa / temperature_k)


def water_per_delay(mean_temperature_k: Floats) -> Array:
    """Precipitable water for each unit of zenith wet delay: Bevis's Π, about 0.15."""
    per_pascal = (K2_PRIME_K_HPA + K3_K2_HPA / mean_temperature_k) / 100
    return as_array(1e6 / (WATER_KG_M3 * VAPOUR_J_KG_K * per_pascal))
