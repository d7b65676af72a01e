"""Geometric height from geopotential."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import EARTH_RADIUS_M


def geometric_height(geopotential_m2_s2: Floats, *, latitude_deg: Floats) -> Array:
    """Height above sea level in metres, with the normal gravity of GRS 80 falling as 1/r²."""
    latitude = np.radians(latitude_deg)
    gravity = 9.780327 * (1 + 0.0053024 * np.sin(latitude) ** 2 - 0.0000058 * np.sin(2 * latitude) ** 2)
    return as_array(EARTH_RADIUS_M * geopotential_m2_s2 / (gravity * EARTH_RADIUS_M - geopotential_m2_s2))
