"""What the ground's weather says of the column: the Tm line and the vapour's scale height."""

import numpy as np
from scipy.optimize import minimize_scalar

from tropostream.physics.mean_temperature import BEVIS_SIGMA_K, TM_LINES, TmLine
from tropostream.physics.zenith import functional_wet
from tropostream.studies.calibrate.ascents import Column
from tropostream.studies.calibrate.seasons import covers_the_year

_LEAST_SPREAD_K = 2.0


def fit_tm_line(ground: Column) -> TmLine:
    """Without a year's range of temperature, the slope stays Bevis's, and so does the least sigma."""
    surface_k, tm_k = np.ravel(ground.at.temperature_k), np.ravel(ground.traced.tm_k)
    whole_year = covers_the_year(ground.at.day_of_year)
    has_slope = whole_year and surface_k.std() > _LEAST_SPREAD_K
    slope = float(np.polyfit(surface_k, tm_k, 1)[0]) if has_slope else TM_LINES["bevis"].slope
    rest_k = tm_k - slope * surface_k
    sigma_k = max(float(rest_k.std(ddof=2)), 0.1 if whole_year else BEVIS_SIGMA_K)
    return TmLine(slope, float(rest_k.mean()), sigma_k)


def fit_vapour_scale_m(ground: Column) -> float:
    """The scale height with which Tegza's functional profile best gives the traced wet delays."""

    def misfit(scale_m: float) -> float:
        return float(
            np.sum((functional_wet(ground.at._replace(vapour_scale_m=scale_m)) - ground.traced.zwd_m) ** 2)
        )

    return float(minimize_scalar(misfit, bounds=(300, 10_000), method="bounded", options={"xatol": 1}).x)
