"""The default `rain_watch` rule against Tucson's rain gauge, which the rule never sees.

An onset is a wet half hour after six dry hours, with 1 mm or more in the six hours that it starts. A half
hour is under warning if the rule was firing at any time in the six hours before it began. The share of
time counts only half hours with data, and a gap in the gauge's record counts as dry.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.data import data_folder
from benchmarks.tucson import INTERVAL_S, YEARS, results_of, rows_of
from tropostream.estimation.epochs.grouping import epoch_end_s
from tropostream.formats.observations.suominet import Row
from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult
from tropostream.records.payloads import Met

_SIX_HOURS = 6 * 3600 // INTERVAL_S


class Skill(NamedTuple):
    onsets: int
    onsets_warned: int
    time_under_warning: float
    alerts_per_week: float


def rain_alerts(results: Iterable[EpochResult]) -> list[Alert]:
    return [alert for result in results for alert in result.alerts if alert.rule == "rain_watch"]


def skill(rows: Sequence[Row], alerts: Sequence[Alert]) -> Skill:
    """The skill over the time of `rows`. The alerts may reach beyond it."""
    ends_s = np.array([epoch_end_s(row.time.timestamp(), INTERVAL_S) for row in rows])
    slots = (ends_s - ends_s[0]) // INTERVAL_S
    rain_mm, firing = np.zeros(slots[-1] + 1), np.zeros(slots[-1] + 1)
    for slot, row in zip(slots, rows, strict=True):
        rain_mm[slot] += sum(m.payload.rain_mm or 0 for m in row.messages if isinstance(m.payload, Met))
    fired = 0
    for alert in alerts:
        slot = int(alert.time.timestamp() - ends_s[0]) // INTERVAL_S
        firing[max(slot, 0) :] = alert.state == "firing"
        fired += alert.state == "firing" and 0 <= slot < len(firing)
    warned = np.array([firing[max(slot - _SIX_HOURS, 0) : slot].any() for slot in range(len(firing))])
    onsets = [
        slot
        for slot in np.flatnonzero(rain_mm)
        if slot >= _SIX_HOURS
        and not rain_mm[slot - _SIX_HOURS : slot].any()
        and rain_mm[slot : slot + _SIX_HOURS].sum().round(3) >= 1
    ]
    weeks = len(slots) * INTERVAL_S / (7 * 86_400)
    return Skill(len(onsets), int(warned[onsets].sum()), float(warned[slots].mean()), fired / weeks)


def skill_by_period() -> dict[str, Skill]:
    """One run through both years, scored for each and for both."""
    data = data_folder()
    rows = rows_of(data)
    alerts = rain_alerts(results_of(data, rows))
    periods = {str(year): [row for row in rows if row.time.year == year] for year in YEARS} | {"both": rows}
    return {name: skill(period, alerts) for name, period in periods.items()}


def main() -> None:
    for name, (onsets, warned, share, per_week) in skill_by_period().items():
        print(
            f"{name}: warned of {warned} of {onsets} onsets ({warned / onsets:.1%}), "
            f"under warning {share:.1%} of the time, {per_week:.1f} alerts a week"
        )


if __name__ == "__main__":
    main()
