"""Each station's hydrostatic delay and Tm, from the best source that it has in an epoch."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tropostream.estimation.background.expected import Expected
from tropostream.estimation.network import Network
from tropostream.estimation.stations.met import Readings
from tropostream.estimation.stations.models import DEFAULT_MODELS, Models
from tropostream.physics.arrays import Array
from tropostream.physics.climatology import Air
from tropostream.physics.conditions import Conditions
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.ties import carry_pressure, carry_temperature

PRODUCER_ZHD_SIGMA_MM = 4.0
"""A producer's a-priori delay is taken to come from a weather forecast."""

_BAROMETER_SIGMA_HPA = 0.3
_AGEING_HPA_PER_S = 0.5 / 3600
_SIGMA_HPA_PER_KM_APART = 0.012
_SIGMA_HPA_PER_M_CARRIED = 0.002  # the layer's mean temperature is uncertain by 5 K
_NEIGHBOUR_TM_EXTRA_K = 0.5
_NEIGHBOURS = 4
_PRODUCER_SHARE = 0.88, 1.055  # of the expected delay: 890 to 1,070 hPa at sea level


@dataclass(frozen=True, slots=True)
class Hydrostatic:
    """A zenith hydrostatic delay at the antenna.

    `shared` is the part of its error variance that the whole network has in common. `source` is
    None for the station's own barometer.
    """

    zhd_mm: float
    sigma_mm: float
    shared: float
    source: str | None


@dataclass(frozen=True, slots=True)
class MeanTemperature:
    """Tm above a station. `source` is None for the station's own thermometer."""

    tm_k: float
    sigma_k: float
    source: str | None


class _Donor(NamedTuple):
    """A sensor that serves a station. `rise_m` leads from it to that station's antenna."""

    number: int
    weight: float
    rise_m: float


class Surface:
    """The surface conditions of one epoch."""

    def __init__(
        self,
        network: Network,
        readings: Readings,
        expected: Expected,
        radius_km: float,
        models: Models = DEFAULT_MODELS,
    ) -> None:
        self._network, self._readings, self._models = network, readings, models
        self._expected, self._skill, self._radius_km = expected, expected.skill, radius_km
        self._own_k = readings.temperature_c + ZERO_CELSIUS_K
        self._sensor_k = np.where(np.isnan(self._own_k), expected.antenna.temperature_k, self._own_k)
        one_hpa = Conditions(
            network.latitude, network.longitude, network.altitude_m, math.nan, 1.0, self._sensor_k
        )
        self._mm_per_hpa = 1000 * models.zenith_hydrostatic(one_hpa, models.constants)

    @cached_property
    def air(self) -> Air:
        """The weather at each antenna for the mapping functions: the own readings, else the background's."""
        rise_m = self._network.altitude_m - self._network.sensor_altitude_m
        own = (
            carry_pressure(self._readings.pressure_hpa, self._sensor_k, rise_m=rise_m),
            carry_temperature(self._own_k, rise_m=rise_m),
            self._readings.humidity_pct / 100 * saturation_pressure(self._sensor_k),
        )
        return Air(*np.where(np.isnan(own), self._expected.antenna, own))

    def hydrostatic(self, number: int, producer_zhd_mm: float | None) -> Hydrostatic:
        """From the own barometer, else the neighbours', else a credible message, else the background."""
        scale, readings = self._mm_per_hpa.item(number), self._readings
        donors, distance_km = self._donors(number, readings.pressure_hpa)
        if donors:
            hpa = age_s = carried_m = 0.0
            for donor, weight, rise_m in donors:
                own_hpa, sensor_k = readings.pressure_hpa.item(donor), self._sensor_k.item(donor)
                hpa += weight * float(carry_pressure(own_hpa, sensor_k, rise_m=rise_m))
                age_s += weight * readings.pressure_age_s.item(donor)
                carried_m += weight * abs(rise_m)
            sigma_hpa = math.hypot(
                _BAROMETER_SIGMA_HPA,
                _AGEING_HPA_PER_S * age_s,
                _SIGMA_HPA_PER_KM_APART * distance_km,
                _SIGMA_HPA_PER_M_CARRIED * carried_m,
            )
            source = None if donors[0].number == number else "neighbours"
            return Hydrostatic(scale * hpa, scale * sigma_hpa, 0.0, source)
        zhd_mm = scale * self._expected.antenna.pressure_hpa.item(number)
        if producer_zhd_mm is not None and _PRODUCER_SHARE[0] < producer_zhd_mm / zhd_mm < _PRODUCER_SHARE[1]:
            return Hydrostatic(producer_zhd_mm, PRODUCER_ZHD_SIGMA_MM, 0.7, "message")
        return Hydrostatic(zhd_mm, scale * self._skill.pressure_sigma_hpa, 0.9, self._skill.name)

    def mean_temperature(self, number: int) -> MeanTemperature:
        """From a weather model, else the own thermometer, else the neighbours', else the climatology."""
        donors, _ = self._donors(number, self._own_k)
        if not donors or self._models.prefers_background_tm(self._skill.tm_sigma_k):
            return MeanTemperature(self._expected.tm_k.item(number), self._skill.tm_sigma_k, self._skill.name)
        surface_k = sum(
            weight * float(carry_temperature(self._own_k.item(donor), rise_m=rise_m))
            for donor, weight, rise_m in donors
        )
        line = self._models.tm_line
        tm_k = float(line.at(surface_k))
        if donors[0].number == number:
            return MeanTemperature(tm_k, line.sigma_k, None)
        return MeanTemperature(tm_k, line.sigma_k + _NEIGHBOUR_TM_EXTRA_K, "neighbours")

    def _donors(self, number: int, values: Array) -> tuple[list[_Donor], float]:
        """Whose readings serve a station, and how far the nearest is."""
        network, found = self._network, [(number, 0.0)]
        if math.isnan(values[number]):
            others, distance_km = network.neighbours(number, self._radius_km)
            usable = (~np.isnan(values[others])).nonzero()[0][:_NEIGHBOURS]
            if not usable.size:
                return [], math.inf
            found = list(zip(others[usable].tolist(), distance_km[usable].tolist(), strict=True))
        total, antenna_m = sum(1 / (1 + km**2) for _, km in found), network.altitude_m.item(number)
        donors = [
            _Donor(other, 1 / (1 + km**2) / total, antenna_m - network.sensor_altitude_m.item(other))
            for other, km in found
        ]
        return donors, found[0][1]
