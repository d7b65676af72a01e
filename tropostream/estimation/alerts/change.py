"""The change in a station's PWV over a window, and the rules on it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from tropostream.estimation.alerts.rule import Moment, Rule, Sample, Verdict
from tropostream.physics.refractivity import water_per_delay
from tropostream.settings.alerts import RuleSettings

_POINTS = 12  # kept in each window, however short the epochs
_SLACK = 1.1  # of the window
_PRESSURE_MEMORY_S = 86_400.0
_REAL_PRESSURE_MM_H = 1.0  # PWV's worth of 3 hPa an hour, which only a storm brings
# Both ends of a change may be revised, so one sigma of its revision is up to √2 sigmas of a delay's.
_REVISION_SIGMAS = math.sqrt(2)


class Change(NamedTuple):
    """`pwv_mm` has its sign, and came about in `duration_s`. Revisions may take `allowance_mm` off it."""

    pwv_mm: float
    sigma_mm: float
    duration_s: float
    allowance_mm: float

    def needed_mm(self, settings: RuleSettings) -> float:
        """The size at which it raises an alert."""
        return max(settings.threshold, settings.sigmas * self.sigma_mm) + self.allowance_mm


def changes(series: list[Any], time_s: float, sample: Sample, window_s: float) -> list[Change]:
    """The changes since each point of a station's series that is in the window. Adds the sample to it."""
    estimate, hydrostatic = sample.estimate, sample.hydrostatic
    water = float(water_per_delay(estimate.tm_k))
    # The errors of Tm and most of the pressure's are the same at both ends, and drop out of a change.
    lasting = hydrostatic.sigma_mm**2 * math.exp(-window_s / _PRESSURE_MEMORY_S)
    variance = water**2 * max(estimate.zwd_sigma_mm**2 - lasting, 0)
    # With epochs longer than the window, the one before still counts, at its share of the time.
    series[:] = [point for point in series if time_s - point[0] <= _SLACK * window_s] or series[-1:]
    allowance_mm = _REVISION_SIGMAS * water * sample.revision_sigma_mm
    found = []
    for then_s, zwd_mm, ztd_mm, then_variance, source in series:
        if source != hydrostatic.source:
            continue  # The step from one source of pressure to another is not weather.
        duration_s = time_s - then_s
        total_mm, room_mm = water * (estimate.ztd_mm - ztd_mm), _REAL_PRESSURE_MM_H * duration_s / 3600
        # Nor is a jump in the barometer, which the total delay does not show.
        pwv_mm = min(max(water * (estimate.zwd_mm - zwd_mm), total_mm - room_mm), total_mm + room_mm)
        share = window_s / duration_s if duration_s > _SLACK * window_s else 1.0
        sigma_mm = math.sqrt(variance + then_variance)
        found.append(Change(share * pwv_mm, share * sigma_mm, share * duration_s, share * allowance_mm))
    if not series or time_s - series[-1][0] >= window_s / _POINTS:
        series.append([time_s, estimate.zwd_mm, estimate.ztd_mm, variance, hydrostatic.source])
    return found


def largest(found: list[Change], sign: int) -> Change:
    return max(found, key=lambda change: sign * change.pwv_mm)


def describe(change: Change) -> str:
    verb = "rose" if change.pwv_mm >= 0 else "fell"
    return (
        f"PWV {verb} {abs(change.pwv_mm):.1f} ± {change.sigma_mm:.1f} mm in {change.duration_s / 60:.0f} min"
    )


class RiseOrFall(Rule):
    """The largest change within the window must pass both the threshold and `sigmas` of its own error."""

    follows_fronts = True

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        settings, sign = self.settings, 1 if self.settings.kind == "rise" else -1
        for station, sample in moment.trusted.items():
            if found := changes(
                self.memory.setdefault(station, []), moment.time_s, sample, settings.window_s
            ):
                change = largest(found, sign)
                size_mm = sign * change.pwv_mm
                yield Verdict(
                    station,
                    change.pwv_mm,
                    raised=size_mm >= change.needed_mm(settings),
                    cleared=size_mm < self.clear_level(settings.threshold / 2),
                    summary=f"{describe(change)}, to {sample.estimate.pwv_mm:.1f} mm",
                )
