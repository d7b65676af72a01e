"""What a rule sees, and what it answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

from tropostream.estimation.network import Network
from tropostream.estimation.nowcast.stage import Nowcast
from tropostream.estimation.stations.surface import Hydrostatic
from tropostream.records.estimates import StationEstimate
from tropostream.settings.alerts import RuleSettings


class Sample(NamedTuple):
    """A station whose delay passed screening. `doubt_mm` is how far a faulty sensor may have moved PWV.

    `revision_sigma_mm` is how far the producer may yet move the delay.
    """

    estimate: StationEstimate
    hydrostatic: Hydrostatic
    doubt_mm: float
    revision_sigma_mm: float = 0.0


class Moment(NamedTuple):
    """One epoch, for the stations that a rule covers. Weather rules read only `trusted`."""

    time_s: float
    estimates: Mapping[str, StationEstimate]
    trusted: Mapping[str, Sample]
    health: Mapping[str, float]
    nowcast: Nowcast

    def within(self, scope: Container[str]) -> "Moment":
        return self._replace(
            estimates={station: value for station, value in self.estimates.items() if station in scope},
            trusted={station: value for station, value in self.trusted.items() if station in scope},
        )


class Verdict(NamedTuple):
    """A rule's finding at one station. Between `raised` and `cleared`, an alert stays as it is."""

    station: str
    value: float
    raised: bool
    cleared: bool
    summary: str
    event: str = ""
    """Tells apart the alerts of one rule and station that may overlap."""
    members: tuple[str, ...] = ()
    direction_deg: float | None = None
    speed_m_s: float | None = None


class Rule(ABC):
    """`memory` holds JSON values, so that a checkpoint keeps it."""

    follows_fronts: ClassVar[bool] = False
    """Whether a front's alert speaks for this rule's alerts at its stations."""

    def __init__(self, settings: RuleSettings, network: Network) -> None:
        self.settings, self.network = settings, network
        self.memory: dict[str, Any] = {}

    @abstractmethod
    def judge(self, moment: Moment) -> Iterator[Verdict]: ...

    def clear_level(self, default: float) -> float:
        return default if self.settings.clear is None else self.settings.clear


def running_mean(state: list[float], time_s: float, value: float, memory_s: float) -> float:
    """Update an exponential mean, kept as [time, weight, mean]. It is unbiased from its first value."""
    last_s, weight, mean = state or (time_s, 0.0, value)
    weight = 1 + weight * math.exp(-(time_s - last_s) / memory_s)
    state[:] = time_s, weight, mean + (value - mean) / weight
    return state[2]
