"""A weather model as a background: a weighted sum of its frames and the fallback."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

from tropostream.estimation.background.climatology import Background, Skill
from tropostream.estimation.background.model_frame import Frame
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air

# Typical of an analysis or a short forecast, and of how fast the weather moves on from one.
_FRESH = Skill("model", pressure_sigma_hpa=1.0, tm_sigma_k=1.5, weather_left=0.5, mean_error=0.1)
_PRESSURE_DRIFT_HPA_H, _TM_DRIFT_K_H, _WEATHER_DRIFT_PER_H = 0.5, 0.4, 0.1
# What is lost with only four levels up to 700 hPa, as `benchmarks.few_levels` measures it.
_FEW_LEVELS = replace(_FRESH, weather_left=math.hypot(_FRESH.weather_left, 0.5))


@dataclass(frozen=True, slots=True)
class ModelBackground:
    """`frames` have weights that add up to 1 at most, and `fallback` has the rest."""

    frames: Sequence[tuple[float, Frame]]
    fallback: Background
    skill: Skill
    notice: str | None = None

    def air(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Air:
        where = height_msl_m, latitude, longitude
        total = as_array(sum(weight * frame.air(*where) for weight, frame in self.frames))
        if self._rest:
            total = total + self._rest * as_array(self.fallback.air(*where))
        return Air(*map(as_array, total))

    def mean_temperature(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        where = height_msl_m, latitude, longitude
        total = as_array(sum(weight * frame.mean_temperature(*where) for weight, frame in self.frames))
        return total + self._rest * self.fallback.mean_temperature(*where) if self._rest else total

    @property
    def _rest(self) -> float:
        return round(1 - sum(weight for weight, _ in self.frames), 12)


def model_skill(fallback: Skill, *, age_s: float, trust: float, has_few_levels: bool = False) -> Skill:
    """The skill of a model held for `age_s`. As `trust` falls from 1 to 0 it becomes the fallback's."""
    hours = age_s / 3600
    drifts = _PRESSURE_DRIFT_HPA_H * hours, _TM_DRIFT_K_H * hours, _WEATHER_DRIFT_PER_H * hours, 0.0
    best = _FEW_LEVELS if has_few_levels else _FRESH
    errors = (
        trust * min(math.hypot(fresh, drift), worst) + (1 - trust) * worst
        for fresh, drift, worst in zip(astuple(best)[1:], drifts, astuple(fallback)[1:], strict=True)
    )
    skill = Skill(_FRESH.name, *errors)
    # The field starts afresh whenever this share changes, so it must not creep from epoch to epoch.
    return replace(skill, weather_left=round(skill.weather_left, 1))
