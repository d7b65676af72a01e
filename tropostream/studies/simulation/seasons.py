"""Weather for a year or more: seasons, moist and dry spells, and layers that come and go."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2, ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.studies.simulation.features import Eddies, Points
from tropostream.studies.simulation.plane import Plane
from tropostream.studies.simulation.weather import in_troposphere, lapsed_temperature, pressure_ratio

_DAY_S = 86_400
_YEAR_S, _COLDEST_S = 365.2422 * _DAY_S, 20 * _DAY_S
_HEIGHTS_KM = 0.3, 1.2, 2.2, 3.2, 4.2, 5.7, 8.2
_LOW_DEPTH_KM = 1.5

# Sized for humidity's correlations in Vienna's soundings: about 0.6 over 1 km of height and 0.4 over 2 km,
# and 0.45 after 12 hours, 0.3 after a day and 0.1 after three.
_LAYERS = Eddies(depth_km=0.9)
_SPELLS = Eddies(depth_km=5.0, shortest_km=3000, longest_km=30_000)
_SPELL_SHARE = 0.3
_AIR_MASSES = Eddies(shortest_km=1500, longest_km=12_000)


@dataclass(frozen=True, slots=True)
class Climate:
    """A northern place's statistics. A `winter` value is added in midwinter and taken off in midsummer.

    Temperature falls steadily from `sea_level_c`, and `low_k` is added to it near the ground. Humidity is the
    logit of relative humidity, from 0.3 to 8.2 km. A `spread` is a standard deviation in one season.
    """

    latitude: float
    longitude: float
    sea_level_c: float
    winter_k: float
    spread_k: float
    low_k: float
    winter_low_k: float
    spread_hpa: float
    humidity: tuple[float, ...]
    winter_humidity: tuple[float, ...]
    spread_humidity: tuple[float, ...]


CLIMATES = {
    # Rounded from half a year of Vienna's soundings.
    "mid-latitude": Climate(
        latitude=48,
        longitude=16,
        sea_level_c=15,
        winter_k=-7,
        spread_k=4,
        low_k=-4,
        winter_low_k=-3,
        spread_hpa=7,
        humidity=(1.2, 1.3, 1.0, 0.5, 0.0, -0.1, -0.7),
        winter_humidity=(0.5, 0.3, -0.2, -0.3, -0.1, -0.1, -0.1),
        spread_humidity=(0.75, 1.15, 1.65, 1.75, 1.6, 1.3, 1.1),
    ),
    # The other two are invented: one has a deep winter inversion, and one a wet and a dry season.
    "subarctic": Climate(
        latitude=66,
        longitude=26,
        sea_level_c=6,
        winter_k=-9,
        spread_k=5,
        low_k=-6,
        winter_low_k=-6,
        spread_hpa=10,
        humidity=(1.4, 1.2, 0.6, 0.1, -0.1, -0.3, -1.0),
        winter_humidity=(0.6, 0.2, -0.1, -0.1, 0.0, 0.0, -0.2),
        spread_humidity=(0.75, 1.2, 1.55, 1.6, 1.5, 1.3, 1.0),
    ),
    "tropical": Climate(
        latitude=12,
        longitude=102,
        sea_level_c=30,
        winter_k=-1,
        spread_k=0.8,
        low_k=-3,
        winter_low_k=-0.5,
        spread_hpa=1.5,
        humidity=(1.3, 1.1, 0.5, 0.0, -0.3, -0.6, -0.9),
        winter_humidity=(-0.3, -0.3, -0.5, -0.7, -0.9, -0.9, -0.6),
        spread_humidity=(0.4, 0.6, 0.85, 1.0, 1.1, 1.2, 1.0),
    ),
}


class Seasons:
    """The weather of a climate, around its place and at any time."""

    def __init__(self, climate: Climate, *, seed: int = 0) -> None:
        self._climate, self._plane = climate, Plane(climate.latitude, climate.longitude)
        random = np.random.default_rng([seed, 5])
        self._layers, self._spells = _LAYERS.draw(random), _SPELLS.draw(random)
        self._warmth, self._stability, self._pressure = (_AIR_MASSES.draw(random) for _ in range(3))

    def air(self, latitude: Array, longitude: Array, height_msl_m: Array, time_s: Floats) -> Air:
        """The air at some points and POSIX times, which broadcast against each other."""
        climate, (east_km, north_km) = self._climate, self._plane.project(latitude, longitude)
        points = Points(*np.broadcast_arrays(east_km, north_km, height_msl_m / 1000, time_s))
        height_km, ground = points.height_km, points._replace(height_km=np.zeros_like(points.height_km))
        winter = np.cos(2 * np.pi * (time_s - _COLDEST_S) / _YEAR_S)
        afternoon = np.cos(2 * np.pi * (time_s / _DAY_S + climate.longitude / 360 - 15 / 24))

        sea_level_k = ZERO_CELSIUS_K + climate.sea_level_c + climate.winter_k * winter
        sea_level_k = sea_level_k + climate.spread_k * self._warmth.unit(ground)
        low_k = climate.low_k + climate.winter_low_k * winter + afternoon
        low_k = low_k + climate.spread_k / 2 * self._stability.unit(ground)
        lapsed_k, low_share = lapsed_temperature(sea_level_k, height_km), np.exp(-height_km / _LOW_DEPTH_KM)
        temperature = as_array(lapsed_k + low_k * low_share)

        # What the low layer does to ∫ dz / T. Its weight lies half of the way up, and at most one depth.
        middle_k = lapsed_temperature(sea_level_k, _LOW_DEPTH_KM * (1 - low_share))
        low_km_k = low_k * _LOW_DEPTH_KM * (1 - low_share) / (middle_k * (middle_k + low_k / 2))
        pressure = 1014 + climate.spread_hpa * self._pressure.unit(ground)
        pressure *= pressure_ratio(sea_level_k, lapsed_k, height_km)
        pressure *= np.exp(1000 * GRAVITY_M_S2 / DRY_AIR_J_KG_K * low_km_k)

        mean, seasonal, spread = (
            np.interp(height_km, _HEIGHTS_KM, profile)
            for profile in (climate.humidity, climate.winter_humidity, climate.spread_humidity)
        )
        departure = np.sqrt(_SPELL_SHARE) * self._spells.unit(points)
        departure += np.sqrt(1 - _SPELL_SHARE) * self._layers.unit(points)
        humidity = expit(mean + seasonal * winter + spread * departure) * in_troposphere(height_km)
        return Air(as_array(pressure), temperature, as_array(humidity * saturation_pressure(temperature)))
