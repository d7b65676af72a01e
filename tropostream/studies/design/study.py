"""A whole design study: the network as it is, its ranking, and the network as proposed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.studies.design.campaign import Campaign
from tropostream.studies.design.coverage import Coverage, ray_coverage
from tropostream.studies.design.expected import Expected, Region, expected_errors
from tropostream.studies.design.information import Goal, Information
from tropostream.studies.design.siting import Proposal, Siting, anywhere

_MOST_STATIONS, _MOST_CANDIDATES = 500, 1000  # each takes up to 0.8 MB, twice


@dataclass(frozen=True, slots=True)
class Study:
    """`loss_pct` follows `stations`, which are those that the field uses."""

    campaign: Campaign
    goal: Goal
    stations: Sequence[Station]
    coverage: Coverage
    level_freedom: Array
    loss_pct: dict[Goal, Array]
    now: Expected
    proposals: Sequence[Proposal]
    proposed: Expected | None
    notices: Sequence[str]

    @property
    def ranking(self) -> list[int]:
        """The stations' numbers, the costliest loss first."""
        return sorted(range(len(self.stations)), key=lambda number: -self.loss_pct[self.goal][number])


def study_network(
    campaign: Campaign,
    stations: Sequence[Station],
    *,
    add: int = 0,
    candidates: Sequence[Station] | None = None,
    goal: Goal = "pwv",
) -> Study:
    """Without `candidates`, new sites may be anywhere in the grid. Raises `ConfigError`."""
    region, notices = Region(campaign.grid, stations), list[str]()
    ids = {station.id for station in stations}
    stations = _usable(campaign, stations, "stations", _MOST_STATIONS, notices)
    if candidates is not None:
        if twice := [site.id for site in candidates if site.id in ids]:
            notices.append(f"candidates that are stations already, and left out: {_some(twice)}")
        new = [site for site in candidates if site.id not in ids]
        candidates = _usable(campaign, new, "candidates", _MOST_CANDIDATES, notices)
        _check_enough(candidates, add)
    coverage = ray_coverage(campaign, Network(stations))
    now = expected_errors(campaign, region, stations)
    siting = Siting(Information(campaign, region), stations)
    proposals, proposed = [], None
    if add:
        sites = candidates or anywhere(campaign.grid, now.published)
        _check_enough(sites, add)
        proposals = list(islice(siting.propose(sites, goal), add))
        if candidates is None:
            names = (name for number in count(1) if (name := f"NEW{number}") not in ids)
            proposals = [replace(one, site=replace(one.site, id=next(names))) for one in proposals]
        proposed = expected_errors(campaign, region, [*stations, *(one.site for one in proposals)])
    loss_pct: dict[Goal, Array] = {"pwv": siting.loss_pct("pwv"), "field": siting.loss_pct("field")}
    freedom = siting.level_freedom()
    return Study(campaign, goal, stations, coverage, freedom, loss_pct, now, proposals, proposed, notices)


def _usable(
    campaign: Campaign, sites: Sequence[Station], noun: str, most: int, notices: list[str]
) -> list[Station]:
    usable = campaign.within_reach(sites)
    if len(usable) > most:
        raise ConfigError(f"design takes at most {most} {noun} in the grid, not {len(usable)}")
    if far := [site.id for site in sites if site not in usable]:
        notices.append(f"{noun} too far from the grid to count: {_some(far)}")
    return usable


def _check_enough(sites: Sequence[Station], add: int) -> None:
    if add > len(sites):
        raise ConfigError(f"cannot add {add}: there are {len(sites)} new sites within the grid's reach")


def _some(ids: Sequence[str]) -> str:
    return ", ".join(ids[:8]) + (f" and {len(ids) - 8} more" if ids[8:] else "")
