"""A receiver's place."""

from collections.abc import Iterable
from dataclasses import dataclass

from tropostream.physics.geoid import built_in_undulation_m

LOWEST_M, HIGHEST_M = -500, 9000
"""The heights at which there is ground."""

SAME_HEIGHT_M = 15
"""Two heights agree within this. It allows for a mast, and for the built-in geoid's error in mountains."""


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
        """The antenna's height above sea level, by the built-in geoid if it is not given."""
        if self.height_msl_m is not None:
            return self.height_msl_m
        return self.height_m - built_in_undulation_m(self.latitude, self.longitude)

    @property
    def sensor_altitude_m(self) -> float:
        """The met sensor's height above sea level."""
        return self.altitude_m if self.sensor_height_msl_m is None else self.sensor_height_msl_m

    @property
    def has_distant_sensor(self) -> bool:
        """Whether the barometer is so far above or below the antenna that a wrong datum could be why."""
        return abs(self.altitude_m - self.sensor_altitude_m) > SAME_HEIGHT_M


def height_doubt(station: Station) -> str | None:
    """What suggests that one of a station's heights is of the wrong kind, if anything does."""
    stated_m = station.height_m - station.altitude_m
    geoid_m = built_in_undulation_m(station.latitude, station.longitude)
    if abs(stated_m - geoid_m) > SAME_HEIGHT_M:
        return (
            f"height_m less height_msl_m is {stated_m:.0f} m at {station.id}, "
            f"but the geoid makes it {geoid_m:.0f} m"
        )
    if (
        station.has_distant_sensor
        and station.sensor_altitude_m > station.altitude_m
        and abs(station.sensor_altitude_m - station.height_m) < SAME_HEIGHT_M
    ):
        return (
            f"sensor_height_msl_m puts the barometer of {station.id} "
            f"{station.sensor_altitude_m - station.altitude_m:.0f} m above the antenna; "
            "a height above the ellipsoid belongs in sensor_height_m"
        )
    return None


def height_doubts(stations: Iterable[Station]) -> list[str]:
    """The first few of a list's `height_doubt`s, and how many more there are."""
    doubts = list(filter(None, map(height_doubt, stations)))
    return doubts[:3] + [f"the heights of {len(doubts) - 3} more stations disagree too"] * (len(doubts) > 3)
