"""The built-in atmosphere: an air mass with eddies, a front and a convective cell."""

from datetime import datetime

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2, ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure, vapour_density
from tropostream.physics.mapping import winter_phase
from tropostream.physics.timescales import day_of_year
from tropostream.studies.simulation.features import Cell, Eddies, Front, Points
from tropostream.studies.simulation.plane import Plane

_LAPSE_K_KM = 6.5
_TROPOPAUSE_KM = 11.0
_SEA_LEVEL_HPA = 1015.0
_EDDIES, _FRONT, _CELL = Eddies(), Front(), Cell()


class Weather:
    """Weather around a place, from `start`. Give `None` for a part to leave it out.

    The air mass has a moist boundary layer under a drier free troposphere. Its sea-level temperature is
    that of the latitude and the season at `start`, unless given. Vapour never exceeds saturation, so cold
    air takes less than a front or a cell would bring.
    """

    def __init__(
        self,
        latitude: float,
        longitude: float,
        start: datetime,
        *,
        seed: int = 0,
        temperature_c: float | None = None,
        eddies: Eddies | None = _EDDIES,
        front: Front | None = _FRONT,
        cell: Cell | None = _CELL,
    ) -> None:
        if temperature_c is None:
            sine = abs(np.sin(np.radians(latitude)))
            temperature_c = float(27 - 32 * sine**2 - 13 * sine * winter_phase(latitude, day_of_year(start)))
        self._sea_level_k = temperature_c + ZERO_CELSIUS_K
        self._plane = Plane(latitude, longitude)
        self._start_s = start.timestamp()
        self._waves = eddies.draw(np.random.default_rng([seed, 1])) if eddies else None
        self._front, self._cell = front, cell

        height_km = as_array(np.linspace(0, 15, 301))
        density = vapour_density(
            self._mean_vapour_hpa(height_km), lapsed_temperature(self._sea_level_k, height_km)
        )
        self._mean_pwv_mm = float(np.trapezoid(density, height_km))
        self._cell_pwv_mm = float(np.trapezoid(density * _updraught(height_km), height_km))

    def air(self, latitude: Array, longitude: Array, height_msl_m: Array, time_s: Floats) -> Air:
        """The air at some points and POSIX times, which broadcast against each other."""
        east_km, north_km = self._plane.project(latitude, longitude)
        points = Points(*np.broadcast_arrays(east_km, north_km, height_msl_m / 1000, time_s - self._start_s))
        sea_level_k: Floats = self._sea_level_k
        sea_level_hpa: Floats = _SEA_LEVEL_HPA
        vapour = self._mean_vapour_hpa(points.height_km)
        if self._front:
            # The air mass is the mean of the air on the two sides.
            side = self._front.share(points) - 0.5
            vapour *= 1 + side * np.clip(self._front.pwv_step_mm / self._mean_pwv_mm, -1.5, 1.5)
            sea_level_k += side * self._front.temperature_step_k
            sea_level_hpa += self._front.pressure_hpa(points)
        if self._waves:
            vapour *= self._waves.vapour_factor(points)
        if self._cell:
            strength = self._cell.share(points) * self._cell.pwv_mm / self._cell_pwv_mm
            vapour *= 1 + strength * _updraught(points.height_km)
        temperature = lapsed_temperature(sea_level_k, points.height_km)
        pressure = sea_level_hpa * pressure_ratio(sea_level_k, temperature, points.height_km)
        return Air(as_array(pressure), temperature, np.minimum(vapour, saturation_pressure(temperature)))

    def _mean_vapour_hpa(self, height_km: Array) -> Array:
        in_boundary_layer = (1 - np.tanh((height_km - 1.8) / 0.5)) / 2
        humidity = (0.42 + 0.30 * in_boundary_layer) * in_troposphere(height_km)
        return as_array(humidity * saturation_pressure(lapsed_temperature(self._sea_level_k, height_km)))


def in_troposphere(height_km: Array) -> Array:
    """From 1 to 0 across the tropopause, above which the air is dry."""
    return as_array((1 - np.tanh((height_km - _TROPOPAUSE_KM) / 1.5)) / 2)


def lapsed_temperature(sea_level_k: Floats, height_km: Array) -> Array:
    return as_array(sea_level_k - _LAPSE_K_KM * np.minimum(height_km, _TROPOPAUSE_KM))


def pressure_ratio(sea_level_k: Floats, temperature_k: Array, height_km: Array) -> Array:
    """Pressure over sea-level pressure, in hydrostatic balance."""
    troposphere = np.log(sea_level_k / temperature_k) / _LAPSE_K_KM
    stratosphere = np.maximum(height_km - _TROPOPAUSE_KM, 0) / temperature_k
    return as_array(np.exp(-1000 * GRAVITY_M_S2 / DRY_AIR_J_KG_K * (troposphere + stratosphere)))


def _updraught(height_km: Array) -> Array:
    """Convection carries the boundary layer's vapour into the dry air above it."""
    return as_array(np.exp(-(((height_km - 4) / 2.5) ** 2)))
