"""A change that reaches several neighbours, as one event."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tropostream.estimation.alerts.change import Change, changes, largest
from tropostream.estimation.alerts.rule import Moment, Rule, Verdict
from tropostream.estimation.nowcast.motion import Motion, drift_motion, line_motion

_NEIGHBOURS, _REACH_KM = 8, 300.0
_PATIENCE = 0.375, 0.75  # of the window: the alert's wait for a sharp front's line, and for any motion
_AROUND_KM = 150.0
_SHARP_ERROR, _FINAL_ERROR = 0.05, 0.2
_NAMES = {1: "moistening", -1: "drying"}

Arrivals = dict[str, list[float]]
"""By station: when the change passed the threshold, its largest size, and when it was last seen."""


class Front(Rule):
    """Stations that change wait as strays until enough neighbours have. Later ones join the event.

    An event keeps the best-fitted motion that it has had.
    """

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        if len(self.network) < self.settings.min_stations:
            return
        series = self.memory.setdefault("series", {})
        found = {
            station: changes(series.setdefault(station, []), moment.time_s, sample, self.settings.window_s)
            for station, sample in moment.trusted.items()
        }
        for sign, name in _NAMES.items():
            side = self.memory.setdefault(name, {"last": {}, "strays": {}, "events": []})
            for station in filter(found.get, found):
                self._note(side, station, moment.time_s, largest(found[station], sign), sign)
            self._gather(side, moment.time_s)
            known, side["motions"] = side.get("motions", {}), {}
            for event in side["events"]:
                first = next(iter(event))
                found_motions = filter(None, [known.get(first), self._motion(event, moment, sign)])
                side["motions"][first] = min(found_motions, key=lambda motion: motion[2], default=None)
            verdicts = [self._verdict(e, side["motions"], moment.time_s, sign) for e in side["events"]]
            side["events"] = [
                e for e, verdict in zip(side["events"], verdicts, strict=True) if not verdict.cleared
            ]
            yield from verdicts

    def _note(self, side: dict[str, Any], station: str, time_s: float, change: Change, sign: int) -> None:
        size_mm, threshold = sign * change.pwv_mm, self.settings.threshold
        last_s, last_mm = side["last"].get(station, (time_s, 0.0))
        side["last"][station] = [time_s, size_mm]
        needed_mm = change.needed_mm(self.settings)
        known = next((a for a in (side["strays"], *side["events"]) if station in a), None)
        if known is None and size_mm >= needed_mm:
            past = (size_mm - needed_mm) / (size_mm - last_mm) if last_mm < needed_mm else 0.0
            side["strays"][station] = [time_s - past * (time_s - last_s), size_mm, time_s]
        elif (
            known is not None
            and size_mm >= self.clear_level(0.75 * threshold)
            and known[station][2] == last_s
        ):
            known[station][1:] = max(known[station][1], size_mm), time_s

    def _gather(self, side: dict[str, Any], time_s: float) -> None:
        strays: Arrivals = {s: a for s, a in side["strays"].items() if self._is_live(s, a, time_s)}
        side["strays"] = strays
        for station in list(strays):
            if station not in strays:
                continue
            if event := next((event for event in side["events"] if self._is_near(station, event)), None):
                event[station] = strays.pop(station)
            elif len(group := self._linked(station, strays)) >= self.settings.min_stations:
                side["events"].append({s: strays.pop(s) for s in sorted(group, key=lambda s: (strays[s], s))})

    def _is_live(self, station: str, arrival: list[float], time_s: float) -> bool:
        return station in self.network.number and time_s - arrival[2] <= self.settings.window_s

    def _is_near(self, station: str, event: Arrivals) -> bool:
        places_km = self.network.position_km
        apart_km = places_km[self._numbers(event)] - places_km[self.network.number[station]]
        return bool((np.linalg.norm(apart_km, axis=1) <= _REACH_KM).any())

    def _linked(self, station: str, strays: Arrivals) -> list[str]:
        """The strays that can be reached from one, neighbour by neighbour."""
        group = [station]
        for member in group:
            numbers, _ = self.network.neighbours(self.network.number[member], _REACH_KM)
            near = (self.network.ids[number] for number in numbers[:_NEIGHBOURS])
            group += [other for other in near if other in strays and other not in group]
        return group

    def _numbers(self, event: Arrivals) -> list[int]:
        return [self.network.number[station] for station in event if station in self.network.number]

    def _motion(self, event: Arrivals, moment: Moment, sign: int) -> Motion | None:
        """From the stations around those that are changing now."""
        network, movements = self.network, moment.nowcast.movements
        changing = self._numbers({s: arrival for s, arrival in event.items() if arrival[2] == moment.time_s})
        around = {*changing, *(n for number in changing for n in network.neighbours(number, _AROUND_KM)[0])}
        stations = (network.ids[number] for number in sorted(around))
        return drift_motion([movements[station] for station in stations if station in movements], sign)

    def _verdict(self, event: Arrivals, motions: dict[str, Any], time_s: float, sign: int) -> Verdict:
        """The drift overstates the speed of a front that is sharper than the stations' spacing. The line of
        arrival gets that right, but overstates a broad front's speed until it has passed.
        """
        first, numbers = next(iter(event)), self._numbers(event)
        formed_s = sorted(arrival[0] for arrival in event.values())[: self.settings.min_stations][-1]
        size_mm = float(np.median([arrival[1] for arrival in event.values()]))
        is_over = not any(self._is_live(station, arrival, time_s) for station, arrival in event.items())
        arrival_s = np.array([event[self.network.ids[number]][0] for number in numbers])
        motion = line_motion(self.network.latitude[numbers], self.network.longitude[numbers], arrival_s)
        is_ripe = motion is not None and motion.error <= (_FINAL_ERROR if is_over else _SHARP_ERROR)
        if not is_ripe:
            motion = motions[first] and Motion(*motions[first])
            is_ripe = time_s - formed_s >= _PATIENCE[motion is None] * self.settings.window_s
        return Verdict(
            first,
            sign * size_mm,
            raised=is_ripe and not is_over,
            cleared=is_over,
            summary=f"{_NAMES[sign].capitalize()} of {size_mm:.1f} mm at {len(event)} stations, "
            f"first at {first}, {motion or 'with no clear motion'}",
            event=_NAMES[sign],
            members=tuple(event),
            direction_deg=motion and round(motion.direction_deg, 1),
            speed_m_s=motion and round(motion.speed_m_s, 1),
        )
