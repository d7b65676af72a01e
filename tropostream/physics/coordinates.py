"""Positions and distances on a spherical Earth, which is good to 0.5%."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import EARTH_RADIUS_M

KM_PER_DEGREE = float(np.radians(EARTH_RADIUS_M / 1000))


def longitude_near(longitude_deg: Floats, centre_deg: Floats) -> Array:
    """The same meridian, written within 180° of `centre_deg`."""
    return as_array(longitude_deg - 360 * np.round((longitude_deg - centre_deg) / 360))


def cartesian_km(latitude_deg: Floats, longitude_deg: Floats) -> Array:
    """Earth-centred positions, with x, y, z last. Their chords are the distances that covariances need."""
    latitude, longitude = np.broadcast_arrays(np.radians(latitude_deg), np.radians(longitude_deg))
    unit = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return as_array(np.stack(unit, axis=-1) * EARTH_RADIUS_M / 1000)


def travel(
    latitude_deg: Floats, longitude_deg: Floats, *, azimuth_deg: Floats, arc_rad: Floats
) -> tuple[Array, Array]:
    """Latitude and longitude after following a great circle. The longitude runs on through 180°."""
    latitude, azimuth = np.radians(latitude_deg), np.radians(azimuth_deg)
    sine = np.sin(latitude) * np.cos(arc_rad) + np.cos(latitude) * np.sin(arc_rad) * np.cos(azimuth)
    turn = np.arctan2(
        np.sin(azimuth) * np.sin(arc_rad) * np.cos(latitude), np.cos(arc_rad) - np.sin(latitude) * sine
    )
    return as_array(np.degrees(np.arcsin(np.clip(sine, -1, 1)))), as_array(longitude_deg + np.degrees(turn))
