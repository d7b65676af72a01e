"""Errors that never change: those of a site, an antenna, a station list and a barometer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.records.stations import HIGHEST_M, LOWEST_M, Station

_ORDERS = np.arange(1, 4)
_HARMONICS = 1 / _ORDERS / np.sqrt(np.sum(1 / _ORDERS**2) / 2)
"""Amplitudes that fall with the order, and give a sum of cosines a variance of 1."""
_STATIONS_PER_BLUNDER = 8


@dataclass(frozen=True, slots=True)
class Lasting:
    """Standard deviations over the stations. Each error is off unless given.

    `height_m` is that of the listed heights. One station in eight is also too high or too low by a half
    to one and a half times `height_blunder_m`. `azimuth_mm` and `elevation_mm` are an antenna's uncalibrated
    phase centre, in the slants only. They are errors of range, which no mapping function enlarges.
    """

    zenith_mm: float = 0.0
    gradient_mm: float = 0.0
    height_m: float = 0.0
    height_blunder_m: float = 0.0
    pressure_hpa: float = 0.0
    azimuth_mm: float = 0.0
    elevation_mm: float = 0.0


TYPICAL = Lasting(
    zenith_mm=2.5,
    gradient_mm=0.6,
    height_m=3.0,
    height_blunder_m=30.0,
    pressure_hpa=0.75,
    azimuth_mm=3.0,
    elevation_mm=5.0,
)


class Offsets:
    """One network's lasting errors. Each is the same whichever others are on."""

    def __init__(self, lasting: Lasting, count: int, random: np.random.Generator) -> None:
        sigmas_mm = lasting.zenith_mm, lasting.gradient_mm, lasting.gradient_mm
        self.delay_m = as_array(random.normal(size=(count, 3)) * sigmas_mm / 1000)
        """Zenith, north and east, as columns."""
        self.pressure_hpa = lasting.pressure_hpa * random.normal(size=count)

        blundered = random.permutation(count) % _STATIONS_PER_BLUNDER == 0
        blunders = blundered * random.choice((-1, 1), count) * random.uniform(0.5, 1.5, count)
        self._height_m = lasting.height_m * random.normal(size=count) + lasting.height_blunder_m * blunders

        shape = count, len(_ORDERS)
        self._azimuth_m = lasting.azimuth_mm / 1000 * _HARMONICS * random.normal(size=shape)
        self._azimuth_phases = random.uniform(0, 2 * np.pi, shape)
        # A network buys antennas of one type, so half of this variance is shared and does not average out.
        mixed = (random.normal(size=shape) + random.normal(size=len(_ORDERS))) / np.sqrt(2)
        self._elevation_m = lasting.elevation_mm / 1000 * _HARMONICS * mixed

    def listed(self, stations: Sequence[Station]) -> tuple[Station, ...]:
        """The stations as their list has them."""
        return tuple(map(_raised, stations, self._height_m.round(2).tolist()))

    def sky_m(self, station: Indices, azimuth_deg: Array, elevation_deg: Array) -> Array:
        """The antennas' errors along some rays. The part by azimuth fades towards the zenith."""
        azimuth, elevation = np.radians(azimuth_deg)[:, None], np.radians(elevation_deg)[:, None]
        around = self._azimuth_m[station] * np.cos(_ORDERS * azimuth + self._azimuth_phases[station])
        upwards = self._elevation_m[station] * np.cos(2 * _ORDERS * elevation)
        return as_array(np.sum(around * np.cos(elevation) + upwards, axis=1))


def _raised(station: Station, by_m: float) -> Station:
    heights_m = station.height_m, station.altitude_m
    if not by_m or not all(LOWEST_M <= height_m + by_m <= HIGHEST_M for height_m in heights_m):
        return station
    height_msl_m = None if station.height_msl_m is None else round(station.height_msl_m + by_m, 4)
    return replace(station, height_m=round(station.height_m + by_m, 4), height_msl_m=height_msl_m)
