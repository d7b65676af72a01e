"""A receiver's place."""

from dataclasses import dataclass

LOWEST_M, HIGHEST_M = -500, 9000
"""The heights at which there is ground."""


@dataclass(frozen=True, slots=True)
class Station:
    """A GNSS antenna, and the met sensor beside it if there is one.

    `height_m` is above the ellipsoid, as GNSS gives it. The atmosphere is described by height above
    sea level, which differs by up to 100 m. `sensor_height_msl_m` is the barometer's; left out, the
    barometer is taken to be level with the antenna.
    """

    id: str
    latitude: float
    longitude: float
    height_m: float
    height_msl_m: float | None = None
    sensor_height_msl_m: float | None = None

    @property
    def altitude_m(self) -> float:
        """The antenna's height above sea level, or the ellipsoidal height for want of it."""
        return self.height_m if self.height_msl_m is None else self.height_msl_m

    @property
    def sensor_altitude_m(self) -> float:
        """The met sensor's height above sea level."""
        return self.altitude_m if self.sensor_height_msl_m is None else self.sensor_height_msl_m
