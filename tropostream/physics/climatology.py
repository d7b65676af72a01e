"""The mean atmosphere by latitude, season and height."""

from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.mapping import winter_phase

# UNB3m (Leandro, Santos and Langley 2006): annual mean and amplitude at sea level.
_LATITUDES_DEG = (15, 30, 45, 60, 75)
_PRESSURE_HPA = (1013.25, 1017.25, 1015.75, 1011.75, 1013.00), (0.0, -3.75, -2.25, -1.75, -0.50)
_TEMPERATURE_K = (299.65, 294.15, 283.15, 272.15, 263.65), (0.0, 7.0, 11.0, 15.0, 14.5)
_HUMIDITY_PCT = (75.0, 80.0, 76.0, 77.5, 82.5), (0.0, 0.0, -1.0, -2.5, 2.5)
_LAPSE_K_KM = (6.30, 6.05, 5.58, 5.39, 4.53), (0.0, 0.25, 0.32, 0.81, 0.62)

# Wet refractivity falls as exp(−(h/H)^p), and H grows with the temperature. These are fitted to the
# seasonal mean soundings of Vienna, Little Rock and Tucson, to which UNB3m's own power law is a poor fit.
_DEPTH_M = (265.0, 285.0, 300.0), (2250.0, 2700.0, 3100.0)
_DEPTH_POWER = 1.3

_COLDEST_K = 195.0


class Air(NamedTuple):
    """The state of the air at some points."""

    pressure_hpa: Array
    temperature_k: Array
    vapour_hpa: Array


def lift(air: Air, *, rise_m: Floats, lapse_k_m: Floats, vapour_decrease: Floats) -> Air:
    """The air `rise_m` higher, with a constant lapse rate and e ∝ P^(λ+1) (Smith 1966).

    That power law alone supersaturates the cold upper air, so the vapour stops at saturation.
    """
    temperature = np.maximum(air.temperature_k - lapse_k_m * rise_m, _COLDEST_K)
    ratio = np.exp(-GRAVITY_M_S2 * rise_m / (DRY_AIR_J_KG_K * (air.temperature_k + temperature) / 2))
    vapour = np.minimum(air.vapour_hpa * ratio ** (vapour_decrease + 1), saturation_pressure(temperature))
    return Air(as_array(air.pressure_hpa * ratio), as_array(temperature), as_array(vapour))


def mean_air(height_msl_m: Floats, *, latitude_deg: Floats, day_of_year: Floats) -> Air:
    """The mean air in either hemisphere. It knows no longitude, so deserts come out too moist."""
    winter = winter_phase(latitude_deg, day_of_year)

    def seasonal(table: tuple[tuple[float, ...], tuple[float, ...]]) -> Array:
        mean, amplitude = (np.interp(np.abs(latitude_deg), _LATITUDES_DEG, row) for row in table)
        return as_array(mean - amplitude * winter)

    temperature = seasonal(_TEMPERATURE_K)
    vapour = seasonal(_HUMIDITY_PCT) / 100 * saturation_pressure(temperature)
    sea_level = Air(seasonal(_PRESSURE_HPA), temperature, vapour)
    air = lift(sea_level, rise_m=height_msl_m, lapse_k_m=seasonal(_LAPSE_K_KM) / 1000, vapour_decrease=0.0)
    fall = np.exp(-((np.maximum(height_msl_m, 0) / np.interp(temperature, *_DEPTH_M)) ** _DEPTH_POWER))
    vapour = vapour * fall * (air.temperature_k / temperature) ** 2
    return air._replace(vapour_hpa=np.minimum(vapour, saturation_pressure(air.temperature_k)))
