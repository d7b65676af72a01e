"""An epoch's messages, sorted by kind and station."""

from collections import defaultdict
from dataclasses import dataclass

from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.network import Network
from tropostream.records.payloads import Met, Profile, Slants, Zenith


@dataclass(frozen=True, slots=True)
class Intake:
    """Each list is in order of time, so the order of arrival matters only between revisions."""

    delays: dict[int, list[Slants | Zenith]]
    met: list[tuple[int, Met]]
    profiles: list[tuple[str, Profile]]
    unlisted: list[str]


def sort_epoch(epoch: Epoch, network: Network) -> Intake:
    """Of zenith delays or profiles with one station and time, the last counts. Slants and met merge."""
    distinct = {
        (
            message.station,
            message.time,
            message.payload.kind,
            arrival * isinstance(message.payload, Slants | Met),
        ): (message)
        for arrival, message in enumerate(epoch.messages)
    }
    delays: dict[int, list[Slants | Zenith]] = defaultdict(list)
    met, profiles, unlisted = [], [], []
    for key in sorted(distinct):
        station, payload = distinct[key].station, distinct[key].payload
        if isinstance(payload, Profile):
            profiles.append((station, payload))
        elif station not in network.number:
            unlisted.append(station)
        elif isinstance(payload, Met):
            met.append((network.number[station], payload))
        else:
            delays[network.number[station]].append(payload)
    return Intake(dict(delays), met, profiles, unlisted)
