"""The parts of the built-in weather. Places are kilometres from its centre; times, seconds from its start."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array

_WAVES = 48


class Points(NamedTuple):
    """Where and when the air is wanted. All four have one shape."""

    east_km: Array
    north_km: Array
    height_km: Array
    elapsed_s: Array


@dataclass(frozen=True, slots=True)
class Eddies:
    """Smooth random structure that drifts with the wind and slowly changes.

    `low` and `aloft` are the vapour's relative standard deviations near the ground, where mixing evens it
    out, and from 3 km up, where dry and moist layers alternate.
    """

    low: float = 0.10
    aloft: float = 0.30
    depth_km: float = 1.5
    wind_east_m_s: float = 9.0
    wind_north_m_s: float = 3.0
    shortest_km: float = 15.0
    longest_km: float = 3000.0

    def draw(self, random: np.random.Generator) -> "Waves":
        """One realisation, with Kolmogorov's spectrum."""
        length_km = np.geomspace(self.shortest_km, self.longest_km, _WAVES)
        heading = random.uniform(0, 2 * np.pi, _WAVES)
        east, north = 2 * np.pi / length_km * (np.sin(heading), np.cos(heading))
        # A wave also moves through the air, at a few metres a second, so the pattern never comes back.
        speed = east * self.wind_east_m_s + north * self.wind_north_m_s
        speed += 2 * np.pi / length_km * random.normal(0, 3, _WAVES)
        amplitude = length_km ** (1 / 3)
        return Waves(
            self,
            wavenumbers=np.array([east, north, random.normal(0, 1 / self.depth_km, _WAVES), -speed / 1000]),
            phases=random.uniform(0, 2 * np.pi, _WAVES),
            amplitudes=amplitude * np.sqrt(2 / np.sum(amplitude**2)),
        )


@dataclass(frozen=True, slots=True)
class Waves:
    """Eddies as a sum of travelling waves."""

    eddies: Eddies
    wavenumbers: Array
    phases: Array
    amplitudes: Array

    def vapour_factor(self, points: Points) -> Array:
        """A log-normal factor whose mean is 1."""
        spread = np.interp(points.height_km, (0.5, 3), (self.eddies.low, self.eddies.aloft))
        return as_array(np.exp(spread * self.unit(points) - spread**2 / 2))

    def unit(self, points: Points) -> Array:
        """The sum of the waves, whose mean is 0 and variance 1."""
        # Single precision is five times faster. Whole days go into the phases first, so that it suffices.
        origin_s = 86_400 * (points.elapsed_s.flat[0] // 86_400)
        phases = (self.phases + self.wavenumbers[3] * origin_s) % (2 * np.pi)
        places = np.stack([*points[:3], points.elapsed_s - origin_s], axis=-1, dtype=np.float32)
        angles = places.reshape(-1, 4) @ self.wavenumbers.astype(np.float32)
        angles += phases.astype(np.float32)
        total = np.cos(angles, out=angles) @ self.amplitudes.astype(np.float32)
        return as_array(total.reshape(places.shape[:-1]))


@dataclass(frozen=True, slots=True)
class Front:
    """A straight front in a trough, which reaches the ground at the centre after `arrival_h`.

    The steps are what it brings; negative ones make a cold front. Four fifths of a step lie within
    `width_km`. The warm air always lies above the cold. With `every_h`, the new air fades and the front
    comes again.
    """

    pwv_step_mm: float = 8.0
    temperature_step_k: float = 4.0
    trough_hpa: float = 3.0
    width_km: float = 50.0
    slope: float = 1 / 100
    speed_m_s: float = 12.0
    towards_deg: float = 100.0
    arrival_h: float = 6.0
    every_h: float | None = None

    def share(self, points: Points) -> Array:
        """How much of the air is the new air, from 0 to 1."""
        behind_km = self._behind_km(points, np.sign(self.temperature_step_k) * points.height_km / self.slope)
        share = (1 + np.tanh(2.2 * behind_km / self.width_km)) / 2
        if self.every_h is None:
            return as_array(share)
        fading = np.clip(2 * behind_km / self._km(3600 * self.every_h) - 0.5, 0, 1)
        return as_array(share * np.cos(np.pi / 2 * fading) ** 2)

    def pressure_hpa(self, points: Points) -> Array:
        """The change in sea-level pressure."""
        return as_array(-self.trough_hpa * np.exp(-((self._behind_km(points, 0.0) / 120) ** 2)))

    def _behind_km(self, points: Points, lead_km: Floats) -> Array:
        heading = np.radians(self.towards_deg)
        along_km = points.east_km * np.sin(heading) + points.north_km * np.cos(heading)
        behind_km = self._km(points.elapsed_s - 3600 * self.arrival_h) + lead_km - along_km
        if self.every_h is None:
            return as_array(behind_km)
        spacing_km = self._km(3600 * self.every_h)
        return as_array((behind_km + spacing_km / 4) % spacing_km - spacing_km / 4)

    def _km(self, duration_s: Floats) -> Floats:
        return self.speed_m_s * duration_s / 1000


@dataclass(frozen=True, slots=True)
class Cell:
    """A convective cell: a moist column that drifts, grows and decays. The place is that of its peak."""

    pwv_mm: float = 6.0
    radius_km: float = 12.0
    east_km: float = 15.0
    north_km: float = -10.0
    drift_east_m_s: float = 7.0
    drift_north_m_s: float = 2.0
    peak_h: float = 9.0
    life_h: float = 3.0
    every_h: float | None = None

    def share(self, points: Points) -> Array:
        """The strength, from 0 to 1."""
        age_s = points.elapsed_s - 3600 * self.peak_h
        if self.every_h is not None:
            age_s = (age_s + 1800 * self.every_h) % (3600 * self.every_h) - 1800 * self.every_h
        east_km = points.east_km - self.east_km - self.drift_east_m_s * age_s / 1000
        north_km = points.north_km - self.north_km - self.drift_north_m_s * age_s / 1000
        growth = np.cos(np.pi * np.clip(age_s / (3600 * self.life_h), -0.5, 0.5)) ** 2
        return as_array(growth * np.exp(-(east_km**2 + north_km**2) / self.radius_km**2))
