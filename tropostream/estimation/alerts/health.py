"""Rules on the network and the filters, not the weather."""

import math
from collections.abc import Iterator

from tropostream.estimation.alerts.rule import Moment, Rule, Verdict, running_mean
from tropostream.records.alerts import NETWORK
from tropostream.records.quality import SENSOR_FAULTS, UNTRUSTED, Fault, faults

_MISSED_REPORTS = 2.5
_WILDEST_INNOVATION = 5.0
_BROKEN = (SENSOR_FAULTS | UNTRUSTED) - {Fault.UNCONVERGED}  # every start of a processor brings that one


class Silent(Rule):
    """A station that has reported before and has stopped. One that reports rarely gets more time."""

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        for station in moment.estimates:
            last_s, usual_s = self.memory.get(station, (moment.time_s, 0.0))
            gap_s = moment.time_s - last_s
            # An outage must not pass for the station's rhythm, so the usual gap grows only slowly.
            self.memory[station] = [moment.time_s, min(gap_s, 1.5 * usual_s) if usual_s else gap_s]
        for station, (last_s, usual_s) in self.memory.items():
            silent_s = moment.time_s - last_s
            yield Verdict(
                station,
                silent_s,
                raised=silent_s >= max(self.settings.threshold, _MISSED_REPORTS * usual_s),
                cleared=silent_s == 0,
                summary=f"No delay for {silent_s / 60:.0f} min" if silent_s else "Reporting again",
            )


class Sensor(Rule):
    """A receiver or a met sensor that screening has set aside. It clears after a window with no fault."""

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        for station, estimate in moment.estimates.items():
            found = [fault for fault in faults(estimate.quality) if fault in _BROKEN]
            if found:
                self.memory[station] = moment.time_s
            yield Verdict(
                station,
                len(found),
                raised=len(found) >= self.settings.threshold,
                cleared=moment.time_s - self.memory.get(station, -math.inf) >= self.settings.window_s,
                summary=f"Faulty: {', '.join(found)}" if found else "No fault",
            )


class Inconsistent(Rule):
    """The running RMS of the innovations. Well above 1, the filters' sigmas do not hold."""

    def judge(self, moment: Moment) -> Iterator[Verdict]:
        innovations = [sample.estimate.normalised_innovation for sample in moment.trusted.values()]
        squares = [min(abs(value), _WILDEST_INNOVATION) ** 2 for value in innovations if value is not None]
        now = {"station filters": sum(squares) / len(squares)} if squares else {}
        if "innovation_rms" in moment.health:
            now["field"] = min(moment.health["innovation_rms"], _WILDEST_INNOVATION) ** 2
        means = {
            name: running_mean(
                self.memory.setdefault(name, []), moment.time_s, square, self.settings.window_s
            )
            for name, square in now.items()
        }
        if means:
            worst = max(means, key=means.__getitem__)
            rms, threshold = math.sqrt(means[worst]), self.settings.threshold
            yield Verdict(
                NETWORK,
                rms,
                raised=rms >= threshold,
                cleared=rms < self.clear_level(0.75 * threshold),
                summary=f"The innovations of the {worst} are {rms:.1f} times their sigma",
            )
