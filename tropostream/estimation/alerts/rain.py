"""`rain_watch`: a column near saturation, that is moistening, under low pressure. It never sees the gauge."""

import math
from collections.abc import Iterator

import numpy as np

from tropostream.estimation.alerts.change import Change, changes
from tropostream.estimation.alerts.rule import Moment, Rule, Verdict, running_mean
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure

# These constants and the default threshold were chosen on Tucson's 2015 and a simulated quiet spell.
_RISE_WEIGHT, _PER_HPA = 2.0, 0.05
_NOISE_SIGMAS = 0.5  # of a change, which do not count
_HYSTERESIS = 0.15
_DAY_S = 86_400.0
# Air that is near saturation all month says nothing by being so. This much is taken off the ratio, by its
# monthly mean, so that in a moist climate only a marked departure fires.
_USUAL_RATIO, _DISCOUNT = (0.85, 0.9, 10.0), (0.0, 0.4, 9.5)


class RainWatch(Rule):
    """The index is (PWV + 2 × its rise) / saturation pressure + 0.05 × pressure deficit, in mm and hPa."""

    follows_fronts = True

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        time_s, threshold = moment.time_s, self.settings.threshold
        for station, sample in moment.trusted.items():
            estimate = sample.estimate
            series, temperature, pressure, usual = self.memory.setdefault(station, [[], [], [], []])
            found = changes(series, time_s, sample, self.settings.window_s)
            if estimate.temperature_c is None:
                continue
            mean_c = running_mean(temperature, time_s, estimate.temperature_c, _DAY_S)
            saturation_hpa = float(saturation_pressure(mean_c + ZERO_CELSIUS_K))
            ratio = estimate.pwv_mm / saturation_hpa
            usual_ratio = running_mean(usual, time_s, ratio, 30 * _DAY_S)
            index = ratio - float(np.interp(usual_ratio, _USUAL_RATIO, _DISCOUNT))
            rise_mm, deficit_hpa = found[0].pwv_mm if found else 0.0, 0.0
            if estimate.pressure_hpa is not None:
                mean_hpa = running_mean(pressure, time_s, estimate.pressure_hpa, 3 * _DAY_S)
                deficit_hpa = mean_hpa - estimate.pressure_hpa
            index += (
                _RISE_WEIGHT * (_beyond_noise_mm(found[0]) if found else 0.0) / saturation_hpa
                + _PER_HPA * deficit_hpa
            )
            yield Verdict(
                station,
                index,
                raised=index - sample.doubt_mm / saturation_hpa >= threshold,
                cleared=index < self.clear_level(threshold - _HYSTERESIS),
                summary=f"Rain index {index:.2f}: PWV is {estimate.pwv_mm:.1f} mm ({rise_mm:+z.1f} lately), "
                f"and the pressure is {-deficit_hpa:+z.1f} hPa from its recent mean",
            )


def _beyond_noise_mm(change: Change) -> float:
    return math.copysign(max(abs(change.pwv_mm) - _NOISE_SIGMAS * change.sigma_mm, 0), change.pwv_mm)
