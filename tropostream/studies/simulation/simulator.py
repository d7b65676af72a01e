"""What a network would report under an atmosphere, and what is true there."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal

import numpy as np

from tropostream.estimation.epochs.grouping import Epoch
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure, vapour_density
from tropostream.physics.mapping import chen_herring_gradient, niell_hydrostatic
from tropostream.physics.refractivity import wet_refractivity
from tropostream.physics.timescales import day_of_year, utc
from tropostream.physics.zenith import zenith_hydrostatic_delay
from tropostream.records.messages import Message
from tropostream.records.payloads import Met, Slants, Zenith
from tropostream.records.stations import Station
from tropostream.studies.simulation.atmosphere import Atmosphere
from tropostream.studies.simulation.lasting import Lasting, Offsets
from tropostream.studies.simulation.noise import Noise, PairSeries, Series
from tropostream.studies.simulation.orbits import SATELLITES, look_angles
from tropostream.studies.simulation.paths import Paths, trace

_NOISE, _NOTHING_LASTING = Noise(), Lasting()
_RAYS_AT_ONCE = 500
"""Keeps the arrays in the processor's cache, and the memory flat for a network of any size."""
_RING_AZIMUTHS_DEG = np.arange(0.0, 360, 45)
_RING_ELEVATION_DEG = 10.0


class Simulation:
    """A network that observes an atmosphere. Every result depends on the time asked for and nothing else.

    Arrays have one value for each of `stations`. Those are as listed: with `lasting` errors of height, the
    delays and the truth belong to the heights that were given.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        atmosphere: Atmosphere,
        *,
        seed: int = 0,
        kind: Literal["slants", "zenith"] = "slants",
        noise: Noise = _NOISE,
        lasting: Lasting = _NOTHING_LASTING,
        met_interval_s: int = 600,
        min_elevation_deg: float = 7.0,
    ) -> None:
        self._offsets = Offsets(lasting, len(stations), np.random.default_rng([seed, 4]))
        self.stations = self._offsets.listed(stations)
        self.atmosphere = atmosphere
        self._kind, self._noise = kind, noise
        self._met_interval_s, self._min_elevation_deg = met_interval_s, min_elevation_deg
        self._latitude, self._longitude, self._height_m, self._altitude_m, self._sensor_m = as_array(
            [(s.latitude, s.longitude, s.height_m, s.altitude_m, s.sensor_altitude_m) for s in stations]
        ).T
        count, random = len(stations), np.random.default_rng([seed, 3])
        self._columns = self._trace(np.arange(count), np.zeros(count), np.full(count, 90.0))
        self._station_errors = Series(random, (count, 3), noise.station_memory_s)
        self._met_errors = Series(random, (count, 3), noise.met_memory_s)
        self._slant_errors = PairSeries(random, count, len(SATELLITES), noise.slant_memory_s)

    def epochs(self, start: datetime, hours: float, interval_s: int = 300) -> Iterator[Epoch]:
        """The epochs that end after `start` and within `hours` of it."""
        for end_s in _multiples(start.timestamp(), start.timestamp() + 3600 * hours, interval_s):
            yield Epoch(utc(end_s), tuple(self.messages(utc(end_s), interval_s)))

    def messages(self, time: datetime, interval_s: int = 300) -> list[Message]:
        """The met readings of the interval that ends at `time`, then the delays at `time`."""
        readings_s = _multiples(time.timestamp() - interval_s, time.timestamp(), self._met_interval_s)
        met = [message for time_s in readings_s for message in self._met(utc(time_s))]
        return met + (self._slants(time) if self._kind == "slants" else self._zenith(time))

    def true_refractivity(
        self, latitude: Array, longitude: Array, height_msl_m: Array, time: datetime
    ) -> Array:
        """Wet refractivity in ppm at any points."""
        air = self.atmosphere.air(latitude, longitude, height_msl_m, time.timestamp())
        return wet_refractivity(air.vapour_hpa, air.temperature_k)

    def true_zwd_m(self, time: datetime) -> Array:
        return self._wet_delay_m(self._columns, time)

    def true_zhd_m(self, time: datetime) -> Array:
        pressure = self._air_at(self._altitude_m, time).pressure_hpa
        return zenith_hydrostatic_delay(pressure, latitude_deg=self._latitude, height_msl_m=self._altitude_m)

    def true_pwv_mm(self, time: datetime) -> Array:
        air = self.atmosphere.air(*self._columns[:3], time.timestamp())
        return self._columns.integrate(vapour_density(air.vapour_hpa, air.temperature_k)) / 1000

    def _slants(self, time: datetime) -> list[Message]:
        azimuth, elevation = look_angles(self._latitude, self._longitude, self._height_m, time.timestamp())
        station, satellite = np.nonzero(elevation >= self._min_elevation_deg)
        # Rounded first, so that each delay belongs to the direction that is reported.
        azimuth, elevation = azimuth[station, satellite].round(3), elevation[station, satellite].round(3)
        hydrostatic_m = self.true_zhd_m(time)[station] * niell_hydrostatic(
            elevation,
            latitude_deg=self._latitude[station],
            height_msl_m=self._altitude_m[station],
            day_of_year=day_of_year(time),
        )
        zenith_m, north_m, east_m = self._station_error_m(time)[station].T
        own_m = self._noise.slant_mm / 1000 * self._slant_errors.at(time.timestamp(), station, satellite)
        tilt_m = north_m * np.cos(np.radians(azimuth)) + east_m * np.sin(np.radians(azimuth))
        error_m = (zenith_m + own_m) / np.sin(np.radians(elevation)) + tilt_m * chen_herring_gradient(
            elevation
        )
        error_m += self._offsets.sky_m(station, azimuth, elevation)
        total_m = hydrostatic_m + self._slant_wet_m(station, azimuth, elevation, time) + error_m

        seen: dict[int, list[dict[str, object]]] = {}
        columns = station, satellite, azimuth, elevation, total_m.round(5)
        for index, number, bearing, angle, delay in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            seen.setdefault(index, []).append(
                {
                    "satellite": SATELLITES[number],
                    "azimuth_deg": bearing,
                    "elevation_deg": angle,
                    "total_m": delay,
                }
            )
        return [
            Message(self.stations[index].id, Slants.model_validate({"time": time, "slants": slants}))
            for index, slants in seen.items()
        ]

    def _zenith(self, time: datetime) -> list[Message]:
        true_m = np.column_stack([self.true_zhd_m(time) + self.true_zwd_m(time), self._gradients_m(time)])
        values = (true_m + self._station_error_m(time)).round(5).tolist()
        return [
            Message(station.id, Zenith(time=time, ztd_m=ztd, gradient_north_m=north, gradient_east_m=east))
            for station, (ztd, north, east) in zip(self.stations, values, strict=True)
        ]

    def _met(self, time: datetime) -> list[Message]:
        air, noise = self._air_at(self._sensor_m, time), self._noise
        humidity = 100 * air.vapour_hpa / saturation_pressure(air.temperature_k)
        sigmas = noise.pressure_hpa, noise.temperature_k, noise.humidity_pct
        readings = np.column_stack([air.pressure_hpa, air.temperature_k - ZERO_CELSIUS_K, humidity])
        readings += self._met_errors.at(time.timestamp()) * sigmas
        readings[:, 0] += self._offsets.pressure_hpa
        readings[:, 2] = readings[:, 2].clip(0, 100)
        return [
            Message(station.id, Met(time=time, pressure_hpa=hpa, temperature_c=celsius, humidity_pct=percent))
            for station, (hpa, celsius, percent) in zip(
                self.stations, readings.round(2).tolist(), strict=True
            )
        ]

    def _gradients_m(self, time: datetime) -> Array:
        """North and east gradients, fitted to a ring of low rays as a producer's would be."""
        count, ring = len(self.stations), np.radians(_RING_AZIMUTHS_DEG)
        station, azimuth = np.repeat(np.arange(count), len(ring)), np.tile(_RING_AZIMUTHS_DEG, count)
        wet_m = self._slant_wet_m(station, azimuth, np.full(len(station), _RING_ELEVATION_DEG), time)
        harmonic_m = wet_m.reshape(count, -1) @ np.column_stack([np.cos(ring), np.sin(ring)]) * 2 / len(ring)
        return as_array(harmonic_m / chen_herring_gradient(_RING_ELEVATION_DEG))

    def _station_error_m(self, time: datetime) -> Array:
        """The zenith, north and east errors, as columns."""
        sigmas_mm = self._noise.zenith_mm, self._noise.gradient_mm, self._noise.gradient_mm
        return as_array(self._station_errors.at(time.timestamp()) * sigmas_mm / 1000 + self._offsets.delay_m)

    def _slant_wet_m(
        self, station: Indices, azimuth_deg: Array, elevation_deg: Array, time: datetime
    ) -> Array:
        wet_m = np.empty(len(station))
        for first in range(0, len(station), _RAYS_AT_ONCE):
            rays = slice(first, first + _RAYS_AT_ONCE)
            paths = self._trace(station[rays], azimuth_deg[rays], elevation_deg[rays])
            wet_m[rays] = self._wet_delay_m(paths, time)
        return wet_m

    def _trace(self, station: Indices, azimuth_deg: Array, elevation_deg: Array) -> Paths:
        start = self._latitude[station], self._longitude[station], self._altitude_m[station]
        return trace(*start, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)

    def _wet_delay_m(self, paths: Paths, time: datetime) -> Array:
        return 1e-6 * paths.integrate(self.true_refractivity(*paths[:3], time))

    def _air_at(self, height_msl_m: Array, time: datetime) -> Air:
        return self.atmosphere.air(self._latitude, self._longitude, height_msl_m, time.timestamp())


def _multiples(after_s: float, until_s: float, step_s: int) -> range:
    """The multiples of a step in (after, until]."""
    return range(int(after_s // step_s + 1) * step_s, int(until_s // step_s) * step_s + 1, step_s)
