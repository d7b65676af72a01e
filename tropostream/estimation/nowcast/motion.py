"""How a front moves, from the drifting pattern around it, or from its times of arrival."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import KM_PER_DEGREE, longitude_near

_FEWEST, _MOST_RELATIVE_ERROR = 6, 0.3
_LEAST_TIMING_ERROR_S = 120.0
_POINTS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"


class Movement(NamedTuple):
    """At one station, over about the last hour: PWV's rate in mm/h, and its gradient in mm/km."""

    rate: float
    slope_east: float
    slope_north: float


class Motion(NamedTuple):
    """Towards `direction_deg`, clockwise from north. `error` is the speed's relative standard error."""

    direction_deg: float
    speed_m_s: float
    error: float

    def __str__(self) -> str:
        return f"moving {_POINTS[round(self.direction_deg / 45) % 8]} at {3.6 * self.speed_m_s:.0f} km/h"


def drift_motion(movements: Sequence[Movement], sign: int) -> Motion | None:
    """Of a front that moistens (1) or dries (−1). None unless its speed is known to about 30%.

    A pattern that drifts changes at the rate of its gradient times its speed. The speed is fitted to the last
    hour alone, and only across the front, since drift along it changes nothing.
    """
    if len(movements) < _FEWEST:
        return None
    table = sign * as_array(movements)
    rates, slopes = table[:, 0], table[:, 1:]
    towards = -rates.clip(0) @ slopes
    across = -slopes @ towards / max(math.hypot(*towards), 1e-12)
    if across @ rates <= 0:
        return None
    speed_km_h = float(across @ rates / (across @ across))
    misfit = rates - speed_km_h * across
    error = math.sqrt(misfit @ misfit / (len(rates) - 2) / (across @ across)) / speed_km_h
    motion = Motion(math.degrees(math.atan2(*towards)) % 360, speed_km_h / 3.6, error)
    return motion if error < _MOST_RELATIVE_ERROR else None


def line_motion(latitude: Array, longitude: Array, arrival_s: Array) -> Motion | None:
    """A straight line at a steady speed, by least squares. None unless that is known to about 30%."""
    if len(arrival_s) < _FEWEST:
        return None
    east = longitude_near(longitude, float(longitude[0])) * math.cos(math.radians(latitude.mean()))
    places_m = 1000 * KM_PER_DEGREE * np.column_stack([east - east.mean(), latitude - latitude.mean()])
    slowness, _, _, extents_m = np.linalg.lstsq(places_m, arrival_s - arrival_s.mean())
    misfit_s = arrival_s - arrival_s.mean() - places_m @ slowness
    error_s = max(math.sqrt(misfit_s @ misfit_s / (len(arrival_s) - 3)), _LEAST_TIMING_ERROR_S)
    span_s = float(math.hypot(*slowness) * extents_m[-1])
    if error_s >= _MOST_RELATIVE_ERROR * span_s:
        return None
    return Motion(math.degrees(math.atan2(*slowness)) % 360, 1 / math.hypot(*slowness), error_s / span_s)
