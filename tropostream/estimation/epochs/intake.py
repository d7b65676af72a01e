"""An epoch's messages, sorted by kind and station, and which version of each observation counts."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.network import Network
from tropostream.records.messages import Message
from tropostream.records.payloads import Met, Payload, Profile, Slant, Slants, Zenith

_QUANTITIES = ("pressure_hpa", "temperature_c", "humidity_pct", "rain_mm")


@dataclass(frozen=True, slots=True)
class Intake:
    """Each list is in order of station and time, and holds one version of each observation."""

    delays: dict[int, list[Slants | Zenith]]
    met: list[tuple[int, Met]]
    profiles: list[tuple[str, Profile]]
    unlisted: list[str]


def sort_epoch(epoch: Epoch, network: Network, centres: Sequence[str] = ()) -> Intake:
    """A station's delays all come from the best centre that sent any. `centres` ranks them, best first."""
    rank = partial(_rank, [centre.casefold() for centre in centres])
    senders = defaultdict[str, set[str | None]](set)
    for message in epoch.messages:
        if message.is_delay:
            senders[message.station].add(message.payload.centre)
    best = {station: min(names, key=rank) for station, names in senders.items()}
    observations = by_observation(
        message
        for message in epoch.messages
        if not message.is_delay or message.payload.centre == best[message.station]
    )
    delays: dict[int, list[Slants | Zenith]] = defaultdict(list)
    met, profiles, unlisted = [], [], []
    for (station, _, _), by_centre in sorted(observations.items()):
        chosen: dict[str, Payload] = {}
        for centre in sorted(by_centre, key=rank, reverse=True):
            chosen |= winners(by_centre[centre])
        for payload in _merged(chosen):
            if isinstance(payload, Profile):
                profiles.append((station, payload))
            elif station not in network.number:
                unlisted.append(station)
            elif isinstance(payload, Met):
                met.append((network.number[station], payload))
            else:
                delays[network.number[station]].append(payload)
    return Intake(dict(delays), met, profiles, unlisted)


def by_observation(
    messages: Iterable[Message],
) -> dict[tuple[str, datetime, str], dict[str | None, list[Payload]]]:
    """The versions in their order, by station, time and kind, and then by centre."""
    found: dict[tuple[str, datetime, str], dict[str | None, list[Payload]]] = {}
    for message in messages:
        payload = message.payload
        by_centre = found.setdefault((message.station, payload.time, payload.kind), {})
        by_centre.setdefault(payload.centre, []).append(payload)
    return found


def parts(payload: Payload) -> list[str]:
    """What is revised on its own: a satellite, a met quantity, or else the whole, which has no name."""
    if isinstance(payload, Slants):
        return [slant.satellite for slant in payload.slants]
    if isinstance(payload, Met):
        return [name for name in _QUANTITIES if getattr(payload, name) is not None]
    return [""]


def only(payload: Payload, kept: Container[str]) -> Payload:
    """A payload with some of its parts, at least one."""
    if isinstance(payload, Slants):
        return payload.model_copy(update={"slants": tuple(s for s in payload.slants if s.satellite in kept)})
    if isinstance(payload, Met):
        return payload.model_copy(update={name: None for name in _QUANTITIES if name not in kept})
    return payload


def winners(versions: Iterable[Payload], *, first: bool = False) -> dict[str, Payload]:
    """For each part, the one that counts of a centre's versions, which are in order of arrival.

    That is the last to arrive, or, if that one has `issued`, the last issued. With `first` it is the first.
    """
    chosen: dict[str, Payload] = {}
    dated: dict[str, tuple[float, Payload]] = {}
    for payload in reversed(list(versions)) if first else versions:
        if payload.issued is None:
            chosen |= dict.fromkeys(parts(payload), payload)
            continue
        order = payload.issued.timestamp() * (-1 if first else 1)
        for part in parts(payload):
            if part not in dated or order >= dated[part][0]:
                dated[part] = order, payload
            chosen[part] = dated[part][1]
    return chosen


def trimmed(chosen: dict[str, Payload]) -> list[Payload]:
    """Each of the `winners` once, with just the parts that it won."""
    distinct = {id(payload): payload for payload in chosen.values()}.values()
    return [only(payload, {part for part in chosen if chosen[part] is payload}) for payload in distinct]


def _rank(ranked: list[str], centre: str | None) -> tuple[int, str, str]:
    if centre is None:
        return len(ranked) + 1, "", ""
    name = centre.casefold()
    return ranked.index(name) if name in ranked else len(ranked), name, centre


def _merged(chosen: dict[str, Payload]) -> list[Payload]:
    """The parts in a form that does not show how they were split among messages, or in what order."""
    any_one = next(iter(chosen.values()))
    if isinstance(any_one, Met) and any(met is not any_one for met in chosen.values()):
        return [any_one.model_copy(update={name: getattr(met, name) for name, met in chosen.items()})]
    if not isinstance(any_one, Slants):
        return [any_one]
    by_zhd = defaultdict[float | None, dict[str, Slant]](dict)
    for payload in {id(payload): payload for payload in chosen.values()}.values():
        assert isinstance(payload, Slants)
        by_zhd[payload.zhd_m] |= {s.satellite: s for s in payload.slants if chosen[s.satellite] is payload}
    # The last one's hydrostatic delay stands for the station, so that is the one that most slants state.
    return [
        any_one.model_copy(update={"zhd_m": zhd_m, "slants": tuple(sky[name] for name in sorted(sky))})
        for zhd_m, sky in sorted(by_zhd.items(), key=lambda item: (len(item[1]), item[0] or 0))
    ]
