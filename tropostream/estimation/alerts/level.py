"""Rules on the level of PWV: against a fixed one, or against the station's recent normal."""

import math
from collections.abc import Iterator

from tropostream.estimation.alerts.rule import Moment, Rule, Verdict, running_mean

_HYSTERESIS_MM = 1.0
_LEAST_HISTORY = 1 / 3  # of the window


class Level(Rule):
    """`above` and `below`."""

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        kind, threshold = self.settings.kind, self.settings.threshold
        sign = 1 if kind == "above" else -1
        clear = self.clear_level(threshold - sign * _HYSTERESIS_MM)
        for station, (estimate, _, doubt_mm, _) in moment.trusted.items():
            pwv_mm = estimate.pwv_mm
            yield Verdict(
                station,
                pwv_mm,
                raised=sign * (pwv_mm - threshold) >= doubt_mm,
                cleared=sign * (pwv_mm - clear) < 0,
                summary=f"PWV is {pwv_mm:.1f} mm; the rule is for {kind} {threshold:g} mm",
            )


class Anomaly(Rule):
    """PWV's distance from its running mean, in standard deviations of the weather and the estimate."""

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        window_s, threshold = self.settings.window_s, self.settings.threshold
        for station, (estimate, _, doubt_mm, _) in moment.trusted.items():
            first_s, mean, square = self.memory.setdefault(station, [moment.time_s, [], []])
            if moment.time_s - first_s >= _LEAST_HISTORY * window_s:
                departure_mm = estimate.pwv_mm - mean[2]
                spread_mm = math.sqrt(max(square[2] - mean[2] ** 2, 0) + estimate.pwv_sigma_mm**2)
                yield Verdict(
                    station,
                    departure_mm / spread_mm,
                    raised=abs(departure_mm) - doubt_mm >= threshold * spread_mm,
                    cleared=abs(departure_mm) < self.clear_level(2 / 3 * threshold) * spread_mm,
                    summary=f"PWV is {estimate.pwv_mm:.1f} mm; normal is {mean[2]:.1f} ± {spread_mm:.1f} mm",
                )
            running_mean(mean, moment.time_s, estimate.pwv_mm, window_s)
            running_mean(square, moment.time_s, estimate.pwv_mm**2, window_s)
