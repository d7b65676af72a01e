"""GPT3 (Landskron and Böhm 2018), a climatology that knows longitude and terrain."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tropostream.estimation.background.climatology import Skill
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air, lift
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2, LAPSE_RATE_K_M
from tropostream.physics.humidity import vapour_pressure
from tropostream.physics.timescales import day_of_year

# GPT3's lapse rate and its isothermal pressure law describe the air near the ground, and fail far from it.
_SURFACE_LAYER_M = 1000.0
# GPT3 gives Tm at a cell's mean ground, which can be kilometres from a station's height.
_TM_LAPSE_K_M = 0.005
_SKILL = Skill("gpt3", pressure_sigma_hpa=8, tm_sigma_k=5, weather_left=1, mean_error=0.25)


@dataclass(frozen=True, slots=True)
class Gpt3Grid:
    """Cells from the south pole and from Greenwich eastward.

    `terms` is over (row, column, quantity, term). The quantities are pressure in hPa, temperature in K,
    specific humidity in kg/kg, dT/dh in K/m, λ, and Tm in K. The terms are the mean, and the cosine and
    sine of the year and of the half year.
    """

    ground_msl_m: Array
    terms: Array


@dataclass(frozen=True, slots=True)
class Gpt3:
    """GPT3 as a background."""

    grid: Gpt3Grid
    time: datetime
    notice: str | None = None
    skill: Skill = _SKILL

    def air(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Air:
        total = np.zeros((3, *np.broadcast(height_msl_m, latitude, longitude).shape))
        for weight, ground_m, values in self._corners(latitude, longitude):
            ground_hpa, ground_k, humidity, warming_k_m, decrease, _ = values
            rise_m = np.clip(height_msl_m - ground_m, -_SURFACE_LAYER_M, _SURFACE_LAYER_M)
            virtual_k = ground_k * (1 + 0.6077 * humidity)
            ratio = np.exp(-GRAVITY_M_S2 * rise_m / (DRY_AIR_J_KG_K * virtual_k))
            vapour_hpa = vapour_pressure(np.maximum(humidity, 1e-6), ground_hpa) * ratio ** (decrease + 1)
            low = Air(ground_hpa * ratio, ground_k + warming_k_m * rise_m, vapour_hpa)
            rest_m = height_msl_m - ground_m - rise_m
            # Continued down into a deep valley, the power law would make the air far too moist.
            air = lift(low, rise_m=rest_m, lapse_k_m=LAPSE_RATE_K_M, vapour_decrease=decrease * (rest_m > 0))
            total += weight * as_array(air)
        return Air(*map(as_array, total))

    def mean_temperature(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        return as_array(
            sum(
                weight * (values[-1] - _TM_LAPSE_K_M * (height_msl_m - ground_m))
                for weight, ground_m, values in self._corners(latitude, longitude)
            )
        )

    def _corners(self, latitude: Array, longitude: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The weight, the ground and today's quantities of each of the four cells around the points."""
        angle = 2 * np.pi * day_of_year(self.time) / 365.25
        season = as_array([1, np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])
        rows, columns = self.grid.ground_msl_m.shape
        row = np.clip((latitude + 90) * rows / 180 - 0.5, 0, rows - 1)
        column = longitude * columns / 360 - 0.5
        south, west = np.minimum(row, rows - 2).astype(int), np.floor(column).astype(int)
        for y in (south, south + 1):
            for x in (west, west + 1):
                weight = (1 - np.abs(row - y)) * (1 - np.abs(column - x))
                cell = y, x % columns
                yield weight, self.grid.ground_msl_m[cell], np.moveaxis(self.grid.terms[cell] @ season, -1, 0)
