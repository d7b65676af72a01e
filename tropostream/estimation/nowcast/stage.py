"""The nowcast's part of a step. It reads the stations' estimates, and nothing that it makes goes back."""

import math
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tropostream.estimation.cores import single_blas
from tropostream.estimation.network import Network, without
from tropostream.estimation.nowcast.drift import Drift, Frame
from tropostream.estimation.nowcast.motion import Movement
from tropostream.estimation.nowcast.regions import split
from tropostream.estimation.nowcast.trust import Issued, Trust
from tropostream.physics.arrays import Array, as_array
from tropostream.records.nowcasts import LEADS_S, Forecast, ForecastScore

_FEWEST_STATIONS = 6
_SCALE_HEIGHT_M = 3000.0
_KEPT_EVERY_S, _KEPT_FOR_S = 1800, 16_200
_LOOKS_BACK_S = 3600, 10_800


class Nowcast(NamedTuple):
    """`smooth_changes_mm` has, by station and lead, the part of the change that is not the station's own."""

    forecasts: tuple[Forecast, ...] = ()
    scores: tuple[ForecastScore, ...] = ()
    smooth_changes_mm: Mapping[str, Sequence[float]] = {}
    movements: Mapping[str, Movement] = {}


class _Past(NamedTuple):
    """An epoch that is kept to look back on, and to score: each station's forecasts, by lead."""

    time_s: float
    issued: dict[str, list[Issued]]


class _Suggestion(NamedTuple):
    """One station's changes in mm: the drift's by lead, their smooth part, and that back to the mean."""

    drift_mm: Sequence[float] = (0.0,) * len(LEADS_S)
    smooth_mm: Sequence[float] = (0.0,) * len(LEADS_S)
    to_mean_mm: float = 0.0


_PERSISTENCE = _Suggestion()


class NowcastStage:
    def __init__(self, network: Network, interval_s: int) -> None:
        self._ids, self._due_within_s = network.ids, min(interval_s, _KEPT_EVERY_S) / 2
        self._thinning = np.exp(-network.altitude_m / _SCALE_HEIGHT_M)
        self._regions = list(split(network))
        spacing_km = np.nan_to_num(network.spacing_km())
        self._drifts = [
            Drift(region.places_km, float(np.median(spacing_km[region.numbers]))) for region in self._regions
        ]
        self._trusts = [[Trust(lead_s) for lead_s in LEADS_S] for _ in self._regions]
        self._home = {
            self._ids[number]: index
            for index, region in enumerate(self._regions)
            for number in region.numbers[: region.own]
        }
        self._past: list[_Past] = []

    def step(self, time_s: float, pwv_mm: Mapping[str, float]) -> Nowcast:
        """`pwv_mm` has the stations whose delays passed screening."""
        self._past = [past for past in self._past if time_s - past.time_s <= _KEPT_FOR_S]
        scores = tuple(self._score(time_s, pwv_mm))
        suggestions: dict[str, _Suggestion] = {}
        movements: dict[str, Movement] = {}
        if len(pwv_mm) >= _FEWEST_STATIONS and (earlier := self._looked_back_on(time_s)):
            for index in range(len(self._regions)):
                its_suggestions, its_movements = self._drift(index, time_s, pwv_mm, earlier)
                suggestions |= its_suggestions
                movements |= its_movements
        issued: dict[str, list[Issued]] = {}
        smooth_mm: dict[str, list[float]] = {}
        forecasts = []
        for station, start_mm in pwv_mm.items():
            drifts_mm, smooths_mm, to_mean_mm = suggestions.get(station, _PERSISTENCE)
            issued[station], smooth_mm[station] = [], []
            for lead, trust in enumerate(self._trusts[self._home[station]]):
                issued[station].append(each := trust.issue(start_mm, drifts_mm[lead], to_mean_mm))
                smooth_mm[station].append(trust.change_mm(smooths_mm[lead], to_mean_mm))
                forecasts.append(Forecast(station, LEADS_S[lead], each.pwv_mm, each.sigma_mm))
        if issued and (not self._past or _half_hour(time_s) > _half_hour(self._past[-1].time_s)):
            self._past.append(_Past(time_s, issued))
        return Nowcast(tuple(forecasts), scores, smooth_mm, movements)

    def save(self) -> dict[str, Any]:
        habits_mm = [
            dict(zip((self._ids[n] for n in region.numbers), drift.habits_mm.tolist(), strict=True))
            for region, drift in zip(self._regions, self._drifts, strict=True)
        ]
        regions = [
            [region.centre.tolist(), drift.save(), habits, [trust.sums for trust in trusts]]
            for region, drift, habits, trusts in zip(
                self._regions, self._drifts, habits_mm, self._trusts, strict=True
            )
        ]
        return {"past": list(self._past), "regions": regions}

    def load(self, saved: Mapping[str, Any], moved: Container[str]) -> None:
        """Another station list can have other regions. Each carries on from the nearest old one."""
        self._past = [
            _Past(time_s, {s: [Issued(*each) for each in row] for s, row in without(issued, moved).items()})
            for time_s, issued in saved["past"]
        ]
        centres = as_array([region[0] for region in saved["regions"]])
        for index, (region, drift) in enumerate(zip(self._regions, self._drifts, strict=True)):
            nearest = int(np.linalg.norm(centres - region.centre, axis=1).argmin())
            _, learnt, habits_mm, sums = saved["regions"][nearest]
            drift.load(learnt)
            habits_mm = without(habits_mm, moved)
            for slot, number in enumerate(region.numbers):
                drift.habits_mm[slot] = habits_mm.get(self._ids[number], 0.0)
            self._trusts[index] = [Trust(*pair) for pair in zip(LEADS_S, sums, strict=True)]

    def _looked_back_on(self, time_s: float) -> list[_Past]:
        """The kept epochs nearest to `_LOOKS_BACK_S`, each once."""
        nearest = {
            past.time_s: past
            for back_s in _LOOKS_BACK_S * bool(self._past)
            for past in [min(self._past, key=lambda past: abs(time_s - back_s - past.time_s))]
        }
        return list(nearest.values())

    def _drift(
        self, index: int, time_s: float, pwv_mm: Mapping[str, float], earlier: Sequence[_Past]
    ) -> tuple[dict[str, _Suggestion], dict[str, Movement]]:
        """For a region's own stations."""
        region, drift = self._regions[index], self._drifts[index]
        ids, thinning = [self._ids[number] for number in region.numbers], self._thinning[region.numbers]

        def frame(at_s: float, values_mm: Mapping[str, float]) -> Frame:
            slots = np.array([slot for slot, station in enumerate(ids) if station in values_mm], np.intp)
            found_mm = as_array([values_mm[ids[slot]] for slot in slots])
            return Frame(at_s, slots, found_mm / thinning[slots])

        frames = [frame(time_s, pwv_mm)]
        if len(frames[0].slots) < _FEWEST_STATIONS:
            return {}, {}
        for past in earlier:
            then_mm = {station: past.issued[station][0].start_mm for station in ids if station in past.issued}
            frames.append(frame(past.time_s, then_mm))
        with single_blas():
            outlook, slots = drift.step(frames, LEADS_S), frames[0].slots
        changes_mm = ((part * thinning[slots]).T.tolist() for part in outlook[:3])
        suggestions = zip(slots[slots < region.own].tolist(), map(_Suggestion, *changes_mm), strict=False)
        movements = _movements(frames[0], frames[1], outlook.slopes).items()
        return (
            {ids[slot]: suggestion for slot, suggestion in suggestions},
            {ids[slot]: movement for slot, movement in movements if slot < region.own},
        )

    def _score(self, time_s: float, pwv_mm: Mapping[str, float]) -> Iterator[ForecastScore]:
        """Score the kept forecasts that are due now, and learn from them."""
        for past in reversed(self._past):
            lead = round((time_s - past.time_s) / 3600) - 1
            if not 0 <= lead < len(LEADS_S):
                continue
            if not -self._due_within_s <= time_s - past.time_s - LEADS_S[lead] < self._due_within_s:
                continue
            outcomes = defaultdict[int, list[tuple[Issued, float]]](list)
            count = inside = 0
            error_mm2 = persistence_mm2 = 0.0
            for station, came_mm in pwv_mm.items():
                if row := past.issued.get(station):
                    outcomes[self._home[station]].append((issued := row[lead], came_mm))
                    count += 1
                    inside += abs(came_mm - issued.pwv_mm) <= 2 * issued.sigma_mm
                    error_mm2 += (came_mm - issued.pwv_mm) ** 2
                    persistence_mm2 += (came_mm - issued.start_mm) ** 2
            for index, its_outcomes in outcomes.items():
                self._trusts[index][lead].learn(time_s, its_outcomes)
            if count:
                rms_mm, persistence_mm = math.sqrt(error_mm2 / count), math.sqrt(persistence_mm2 / count)
                yield ForecastScore(LEADS_S[lead], count, rms_mm, persistence_mm, inside / count)


def _movements(now: Frame, before: Frame, slopes: Array) -> dict[int, Movement]:
    """By slot, for the stations that are in both frames."""
    slots, ours, theirs = np.intersect1d(now.slots, before.slots, assume_unique=True, return_indices=True)
    rates = (now.pwv_mm[ours] - before.pwv_mm[theirs]) * 3600 / (now.time_s - before.time_s)
    table = np.column_stack([rates, (slopes[ours] + slopes[len(now.slots) + theirs]) / 2])
    return dict(zip(slots.tolist(), map(Movement._make, table.tolist()), strict=True))


def _half_hour(time_s: float) -> int:
    return int(time_s // _KEPT_EVERY_S)
