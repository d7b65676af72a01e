"""What the models are given: a place, a time and the weather at the ground."""

import math
from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Floats, as_array
from tropostream.physics.constants import LAPSE_RATE_K_M
from tropostream.physics.timescales import day_of_year, utc


class Conditions(NamedTuple):
    """Numbers, or arrays that broadcast. A model that needs a value left at NaN gives NaN.

    `time_s` is POSIX time. `ah` and `aw` are VMF1's coefficients, for sea level as its grids have them.
    `vapour_decrease` is λ in e ∝ P^(λ+1), and `vapour_scale_m` is H in e ∝ exp(−h/H).
    """

    latitude_deg: Floats
    longitude_deg: Floats
    height_msl_m: Floats
    time_s: Floats
    pressure_hpa: Floats = math.nan
    temperature_k: Floats = math.nan
    vapour_hpa: Floats = math.nan
    ah: Floats = math.nan
    aw: Floats = math.nan
    lapse_k_m: Floats = LAPSE_RATE_K_M
    vapour_decrease: Floats = 3.0
    vapour_scale_m: Floats = 2000.0

    @property
    def day_of_year(self) -> Floats:
        if isinstance(self.time_s, np.ndarray):
            distinct_s, which = np.unique(self.time_s, return_inverse=True)
            return as_array([day_of_year(utc(s)) for s in distinct_s])[which].reshape(self.time_s.shape)
        return day_of_year(utc(self.time_s))

    @property
    def modified_julian_date(self) -> Floats:
        return 40_587 + self.time_s / 86_400
