"""The default `rain_watch` rule against the rain in Tucson and in Wuhan, which the rule never sees.

An onset is a wet epoch after six dry hours, with 1 mm or more in the six hours that it starts. An epoch is
under warning if the rule was firing at any time in the six hours before it began. The share of time counts
only epochs with data, and a gap in the rain's record counts as dry.

The rivals fire above a level: of PWV, and of PWV less its mean over the 30 days before. The level is set
afterwards, to give the rule's time under warning. Chance is the share under warning of the epochs that could
have been an onset, which are those after six dry hours.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from benchmarks import tucson, wuhan
from benchmarks.data import data_folder
from tropostream.estimation.epochs.grouping import epoch_end_s
from tropostream.formats.observations.suominet import Row
from tropostream.physics.arrays import Array, as_array
from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult
from tropostream.records.payloads import Met
from tropostream.records.quality import is_trusted

WET_MM = 0.1
"""A gauge's least reading. Wuhan's rain seems to be a model's, and is never exactly zero."""
_SIX_HOURS_S, _MONTH_S = 6 * 3600, 30 * 86_400


class Skill(NamedTuple):
    onsets: int
    onsets_warned: int
    time_under_warning: float
    alerts_per_week: float
    chance: float


class Record:
    """The rain over the time of `rows`, on a slot for each epoch."""

    def __init__(self, rows: Sequence[Row | wuhan.Row], interval_s: int, wet_mm: float = WET_MM) -> None:
        ends_s = np.array([epoch_end_s(row.time.timestamp(), interval_s) for row in rows])
        self._slots, self._interval_s = (ends_s - ends_s[0]) // interval_s, interval_s
        self._ends_s = np.arange(ends_s[0], ends_s[-1] + 1, interval_s)
        self._six_hours = _SIX_HOURS_S // interval_s
        rain_mm = np.zeros(len(self._ends_s))
        for slot, row in zip(self._slots, rows, strict=True):
            rain_mm[slot] += sum(m.payload.rain_mm or 0 for m in row.messages if isinstance(m.payload, Met))
        is_wet = rain_mm >= wet_mm
        self._follows_dry = ~self._lately(is_wet) & (np.arange(len(is_wet)) >= self._six_hours)
        coming_mm = np.convolve(rain_mm, np.ones(self._six_hours))[self._six_hours - 1 :]
        self._onsets = np.flatnonzero(is_wet & self._follows_dry & (coming_mm.round(3) >= 1))

    def of_alerts(self, alerts: Iterable[Alert]) -> Skill:
        """The alerts may reach beyond the record."""
        firing = np.zeros(len(self._ends_s), bool)
        for alert in alerts:
            firing[self._ends_s >= alert.time.timestamp()] = alert.state == "firing"
        return self._skill(firing)

    def of_level(self, values: dict[float, float], time_under_warning: float) -> Skill:
        """The skill of firing above a level. `values` are by the epoch's end."""
        series = as_array([values.get(end_s, -np.inf) for end_s in self._ends_s])
        level = np.quantile(self._lately(series)[self._slots], 1 - time_under_warning, method="lower")
        return self._skill(series > level)

    def _skill(self, firing: NDArray[np.bool_]) -> Skill:
        warned, slots = self._lately(firing), self._slots
        fired = np.count_nonzero(np.diff(firing.astype(int), prepend=0) > 0)
        return Skill(
            len(self._onsets),
            int(warned[self._onsets].sum()),
            float(warned[slots].mean()),
            fired / (len(slots) * self._interval_s / (7 * 86_400)),
            float(warned[slots[self._follows_dry[slots]]].mean()),
        )

    def _lately(self, series: NDArray[Any]) -> NDArray[Any]:
        """The highest value in the six hours before each slot."""
        padded = np.concatenate([np.full(self._six_hours, series.min()), series[:-1]])
        return np.asarray(sliding_window_view(padded, self._six_hours).max(axis=1))


def rain_alerts(results: Iterable[EpochResult]) -> list[Alert]:
    return [alert for result in results for alert in result.alerts if alert.rule == "rain_watch"]


def skill(rows: Sequence[Row], alerts: Sequence[Alert]) -> Skill:
    """The rule's skill over some of Tucson's rows."""
    return Record(rows, tucson.INTERVAL_S).of_alerts(alerts)


def _rivals(results: Iterable[EpochResult]) -> dict[str, dict[float, float]]:
    found = [(e.time.timestamp(), e.pwv_mm) for r in results for e in r.stations if is_trusted(e.quality)]
    times_s, pwv_mm = as_array(found).T
    firsts = np.searchsorted(times_s, times_s - _MONTH_S)
    usual_mm: Array = as_array([pwv_mm[first : last + 1].mean() for last, first in enumerate(firsts)])
    return {"PWV": dict(found), "PWV anomaly": dict(zip(times_s, pwv_mm - usual_mm, strict=True))}


def _report(name: str, record: Record, alerts: list[Alert], rivals: dict[str, dict[float, float]]) -> None:
    rule = record.of_alerts(alerts)
    others = {rival: record.of_level(values, rule.time_under_warning) for rival, values in rivals.items()}
    for method, (onsets, warned, share, per_week, chance) in ({"rain watch": rule} | others).items():
        print(
            f"{name}, {method}: warned of {warned} of {onsets} onsets ({warned / onsets:.1%}, chance "
            f"{chance:.1%}), under warning {share:.1%} of the time, {per_week:.1f} alerts a week"
        )


def main() -> None:
    """One run through each place's two years, scored for each and for both."""
    data = data_folder()
    for name, place in {"Tucson": tucson, "Wuhan": wuhan}.items():
        rows = place.rows_of(data)
        results = list(place.results_of(data, rows))
        alerts, rivals = rain_alerts(results), _rivals(results)
        for year in place.YEARS:
            record = Record([row for row in rows if row.time.year == year], place.INTERVAL_S)
            _report(f"{name} {year}", record, alerts, rivals)
        _report(f"{name} both", Record(rows, place.INTERVAL_S), alerts, rivals)
        _report(f"{name} both, wet from 0.25 mm", Record(rows, place.INTERVAL_S, 0.25), alerts, rivals)


if __name__ == "__main__":
    main()
