"""Measurement errors as functions of time, so that every sampling rate sees the same ones."""

from dataclasses import dataclass

import numpy as np

from tropostream.physics.arrays import Array, Indices, as_array

_TONES = 32


@dataclass(frozen=True, slots=True)
class Noise:
    """Standard deviations, and the times in which the errors' correlation falls to 1/e.

    All of a station's slants share its zenith and gradient errors. `slant_mm` is each slant's own error at
    the zenith; it grows as 1/sin(elevation).
    """

    zenith_mm: float = 3.0
    gradient_mm: float = 0.4
    station_memory_s: float = 5400.0
    slant_mm: float = 1.5
    slant_memory_s: float = 240.0
    pressure_hpa: float = 0.2
    temperature_k: float = 0.3
    humidity_pct: float = 2.0
    met_memory_s: float = 3600.0


NO_NOISE = Noise(zenith_mm=0, gradient_mm=0, slant_mm=0, pressure_hpa=0, temperature_k=0, humidity_pct=0)


class Series:
    """Independent series of unit variance, whose expected correlation is exp(−|Δt| / memory).

    Each is a sum of tones. Their frequencies follow the spectrum of that correlation, a Cauchy distribution.
    """

    def __init__(self, random: np.random.Generator, shape: tuple[int, ...], memory_s: float) -> None:
        self._frequencies = random.standard_cauchy((*shape, _TONES)) / memory_s
        self._phases = random.uniform(0, 2 * np.pi, (*shape, _TONES))

    def at(self, time_s: float) -> Array:
        return _chord(self.angles(time_s))

    def angles(self, time_s: float) -> Array:
        return as_array((self._frequencies * time_s + self._phases) % (2 * np.pi))


class PairSeries:
    """A `Series` for each station and satellite, in memory that grows with their sum and not their product.

    The sum of two Cauchy frequencies is a Cauchy frequency of twice the scale.
    """

    def __init__(self, random: np.random.Generator, stations: int, satellites: int, memory_s: float) -> None:
        self._stations = Series(random, (stations,), 2 * memory_s)
        self._satellites = Series(random, (satellites,), 2 * memory_s)

    def at(self, time_s: float, station: Indices, satellite: Indices) -> Array:
        return _chord(self._stations.angles(time_s)[station] + self._satellites.angles(time_s)[satellite])


def _chord(angles: Array) -> Array:
    return as_array(np.sqrt(2 / _TONES) * np.cos(angles).sum(axis=-1))
