"""Rules on the level of PWV: against a fixed one, or against the station's recent normal."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tropostream.estimation.alerts.rule import Moment, Rule, Verdict, running_mean
from tropostream.physics.timescales import utc
from tropostream.records.nowcasts import Forecast

_STEP_S = 900
_HYSTERESIS_MM = 1.0
_LEAST_HISTORY = 1 / 3  # of the window


class Level(Rule):
    """`above` and `below`. With `lead_s`, the forecast up to that far ahead counts as the present does."""

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        kind, threshold = self.settings.kind, self.settings.threshold
        sign = 1 if kind == "above" else -1
        clear = self.clear_level(threshold - sign * _HYSTERESIS_MM)
        forecasts = defaultdict[str, list[Forecast]](list)
        for forecast in moment.nowcast.forecasts if self.settings.lead_s else ():
            forecasts[forecast.station].append(forecast)
        for station, (estimate, _, doubt_mm, _) in moment.trusted.items():
            course = _course(estimate.pwv_mm, forecasts[station], self.settings.lead_s)
            passed_s = next((s for s, mm in course if sign * (mm - threshold) >= doubt_mm), None)
            extreme_mm = sign * max(sign * pwv_mm for _, pwv_mm in course)
            summary = f"PWV is {estimate.pwv_mm:.1f} mm; the rule is for {kind} {threshold:g} mm"
            if passed_s:
                at = utc(_STEP_S * math.ceil((moment.time_s + passed_s - _STEP_S / 2) / _STEP_S))
                expected = f"expected {kind} {threshold:g} mm at about {at:%H:%M} UTC"
                summary = f"PWV is {estimate.pwv_mm:.1f} mm, and {expected}"
            yield Verdict(
                station,
                extreme_mm,
                raised=passed_s is not None,
                cleared=sign * (extreme_mm - clear) < 0,
                summary=summary,
            )


def _course(pwv_mm: float, forecasts: Sequence[Forecast], until_s: float) -> list[tuple[float, float]]:
    """Seconds ahead, and the PWV then: now, and every quarter of an hour between the forecasts."""
    if not forecasts:
        return [(0, pwv_mm)]
    ahead_s = [*range(0, math.ceil(until_s), _STEP_S), until_s]
    leads_s, values_mm = [0, *(f.lead_s for f in forecasts)], [pwv_mm, *(f.pwv_mm for f in forecasts)]
    return list(zip(ahead_s, np.interp(ahead_s, leads_s, values_mm).tolist(), strict=True))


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
