"""The background: what is believed of the air before any observation."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol

import numpy as np

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air, mean_air
from tropostream.physics.mean_temperature import bevis_mean_temperature
from tropostream.physics.refractivity import wet_refractivity
from tropostream.physics.timescales import day_of_year
from tropostream.settings.fitted import ProfileSettings


@dataclass(frozen=True, slots=True)
class Skill:
    """How far a kind of background is from the truth.

    `name` appears in `quality`. `weather_left` is its error in humidity as a share of the weather's own
    variation, which makes it 1 for a climatology. `mean_error` is the relative error of its mean
    profile over some weeks.
    """

    name: str
    pressure_sigma_hpa: float
    tm_sigma_k: float
    weather_left: float
    mean_error: float


class Background(Protocol):
    """The air at one time. The methods' arguments broadcast, and their results are finite everywhere."""

    @property
    def skill(self) -> Skill: ...

    @property
    def notice(self) -> str | None:
        """What the operator should know about it: that it stands in for a stale one, say."""

    def air(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Air: ...

    def mean_temperature(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        """Tm in K of the columns above the points."""


@dataclass(frozen=True, slots=True)
class Climatology:
    """The built-in background."""

    time: datetime
    notice: str | None = None
    skill: Skill = Skill("climatology", pressure_sigma_hpa=9, tm_sigma_k=8, weather_left=1, mean_error=0.4)

    def air(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Air:
        height_msl_m, latitude, _ = np.broadcast_arrays(height_msl_m, latitude, longitude)
        return mean_air(height_msl_m, latitude_deg=latitude, day_of_year=day_of_year(self.time))

    def mean_temperature(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        return bevis_mean_temperature(self.air(height_msl_m, latitude, longitude).temperature_k)


@dataclass(frozen=True, slots=True)
class Calibrated:
    """A climatology with the humidity that was fitted to the region's soundings."""

    base: Background
    profile: ProfileSettings
    time: datetime
    notice: str | None = None

    @property
    def skill(self) -> Skill:
        return replace(self.base.skill, mean_error=self.profile.mean_error)

    def air(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Air:
        air = self.base.air(height_msl_m, latitude, longitude)
        built_in = Climatology(self.time).air(height_msl_m, latitude, longitude)
        ppm = wet_refractivity(built_in.vapour_hpa, built_in.temperature_k)
        ratio = np.interp(height_msl_m, self.profile.heights_msl_m, self._ratios())
        return air._replace(vapour_hpa=ratio * ppm / wet_refractivity(1.0, air.temperature_k))

    def mean_temperature(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        return self.base.mean_temperature(height_msl_m, latitude, longitude)

    def _ratios(self) -> Array:
        """Today's, between the two nearest rows."""
        rows = np.array(self.profile.ratio)
        before, share = divmod((day_of_year(self.time) - 1) / 365.25 * len(rows) - 0.5, 1)
        earlier, later = rows.take([int(before), int(before) + 1], axis=0, mode="wrap")
        return as_array(earlier + share * (later - earlier))
