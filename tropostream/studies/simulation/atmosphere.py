"""What the simulator asks of an atmosphere."""

from typing import Protocol

from tropostream.physics.arrays import Array, Floats
from tropostream.physics.climatology import Air


class Atmosphere(Protocol):
    """Any continuous state of the air. Refractivity, water and surface readings all follow from it."""

    def air(self, latitude: Array, longitude: Array, height_msl_m: Array, time_s: Floats) -> Air:
        """The air at some points and POSIX times, which broadcast against each other.

        Longitudes may run past 180°. Points lie up to 15 km above the stations and 250 km beside them.
        """
