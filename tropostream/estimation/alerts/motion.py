"""How a change moves, from the times at which it reached some stations."""

import math
from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array
from tropostream.physics.coordinates import KM_PER_DEGREE, longitude_near

_LEAST_TIMING_ERROR_S = 600.0
_MOST_RELATIVE_ERROR = 0.2
_FEWEST = 6
_POINTS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"


class Motion(NamedTuple):
    """Towards `direction_deg`, clockwise from north."""

    direction_deg: float
    speed_m_s: float

    def __str__(self) -> str:
        return f"moving {_POINTS[round(self.direction_deg / 45) % 8]} at {3.6 * self.speed_m_s:.0f} km/h"


def fit_motion(latitude: Array, longitude: Array, arrival_s: Array) -> Motion | None:
    """A straight line at a steady speed, by least squares. None unless that is known to about 20%."""
    if len(arrival_s) < _FEWEST:
        return None
    east = longitude_near(longitude, float(longitude[0])) * math.cos(math.radians(latitude.mean()))
    places_m = 1000 * KM_PER_DEGREE * np.column_stack([east - east.mean(), latitude - latitude.mean()])
    slowness, _, _, extents_m = np.linalg.lstsq(places_m, arrival_s - arrival_s.mean())
    misfit_s = arrival_s - arrival_s.mean() - places_m @ slowness
    error_s = max(math.sqrt(misfit_s @ misfit_s / (len(arrival_s) - 3)), _LEAST_TIMING_ERROR_S)
    if error_s >= _MOST_RELATIVE_ERROR * math.hypot(*slowness) * extents_m[-1]:
        return None
    return Motion(math.degrees(math.atan2(*slowness)) % 360, 1 / math.hypot(*slowness))
