"""A station's residuals by direction."""

from dataclasses import dataclass
from datetime import datetime

from tropostream.physics.arrays import Array

AZIMUTH_EDGES_DEG = tuple(range(0, 361, 30))
ELEVATION_EDGES_DEG = (0, 10, 15, 20, 30, 45, 60, 90)
SKY_SHAPE = len(ELEVATION_EDGES_DEG) - 1, len(AZIMUTH_EDGES_DEG) - 1


@dataclass(frozen=True, slots=True, eq=False)
class Sky:
    """What a zenith delay and two gradients leave of a station's slants, scaled to the zenith.

    Arrays are over (elevation, azimuth), between the edges above. A slant's weight fades by 1/e in a
    week, so `count` is not whole. An empty bin's mean and RMS are NaN.
    """

    time: datetime
    station: str
    mean_mm: Array
    rms_mm: Array
    count: Array
