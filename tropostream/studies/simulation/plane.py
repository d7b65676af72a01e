"""A flat map around a point. It has no seam at 180° and no trouble at the poles."""

from dataclasses import dataclass

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import EARTH_RADIUS_M
from tropostream.physics.coordinates import longitude_near, travel

_RADIUS_KM = EARTH_RADIUS_M / 1000


@dataclass(frozen=True, slots=True)
class Plane:
    """The stereographic projection. Its scale is 1% off at 1,300 km from the centre."""

    latitude: float
    longitude: float

    def project(self, latitude: Floats, longitude: Floats) -> tuple[Array, Array]:
        """Kilometres east and north of the centre."""
        centre, phi, turn = map(np.radians, (self.latitude, latitude, longitude - self.longitude))
        sine, cosine = np.sin(phi), np.cos(phi)
        ahead = cosine * np.cos(turn)
        scale = 2 * _RADIUS_KM / (1 + np.sin(centre) * sine + np.cos(centre) * ahead)
        north = np.cos(centre) * sine - np.sin(centre) * ahead
        return as_array(scale * cosine * np.sin(turn)), as_array(scale * north)

    def unproject(self, east_km: Array, north_km: Array) -> tuple[Array, Array]:
        """Latitude, and longitude within ±180°."""
        latitude, longitude = travel(
            self.latitude,
            self.longitude,
            azimuth_deg=np.degrees(np.arctan2(east_km, north_km)),
            arc_rad=2 * np.arctan(np.hypot(east_km, north_km) / (2 * _RADIUS_KM)),
        )
        return latitude, longitude_near(longitude, 0.0)
