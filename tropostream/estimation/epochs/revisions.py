"""How far a producer moves its delays after it first sends them, and epochs as they first came."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from statistics import fmean

from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.epochs.intake import by_observation, trimmed, winners
from tropostream.records.messages import Message
from tropostream.records.payloads import Payload, Slants, Zenith

_MEMORY_S, _MEMORY_EPOCHS = 86_400, 2880
_LARGEST_MM = 25.0
"""A larger revision mends a blunder. It counts as this much, or it would deafen the alerts for a day."""


class RevisionGauge:
    """The RMS of first minus last version over the last day of epochs, in mm of zenith delay."""

    def __init__(self) -> None:
        self._sums: dict[float, tuple[float, int]] = {}

    def add(self, epoch: Epoch) -> None:
        """Take in an epoch with all its versions. Adding it again replaces what it gave before."""
        moves_mm = [
            min(abs(_move_mm(versions)), _LARGEST_MM)
            for by_centre in by_observation(each for each in epoch.messages if each.is_delay).values()
            for versions in by_centre.values()
        ]
        self._sums[epoch.time.timestamp()] = math.fsum(move**2 for move in moves_mm), len(moves_mm)
        oldest_s = max(self._sums) - _MEMORY_S
        while (time_s := min(self._sums)) < oldest_s or len(self._sums) > _MEMORY_EPOCHS:
            del self._sums[time_s]

    @property
    def sigma_mm(self) -> float:
        """Epochs after the newest revised one are left out, as their revisions are still to come."""
        until_s = max((time_s for time_s, (squares, _) in self._sums.items() if squares), default=None)
        if until_s is None:
            return 0.0
        squares, counts = zip(
            *(sums for time_s, sums in self._sums.items() if time_s <= until_s), strict=True
        )
        return math.sqrt(math.fsum(squares) / sum(counts))


def as_first_sent(epochs: Iterable[Epoch]) -> Iterator[Epoch]:
    """Each epoch with only first versions, and with the `revision_sigma_mm` of the epochs before it."""
    gauge = RevisionGauge()
    for epoch in epochs:
        messages = tuple(
            Message(station, payload)
            for (station, _, _), by_centre in by_observation(epoch.messages).items()
            for versions in by_centre.values()
            for payload in trimmed(winners(versions, first=True))
        )
        yield replace(epoch, messages=messages, revision_sigma_mm=gauge.sigma_mm)
        gauge.add(epoch)


def _move_mm(versions: list[Payload]) -> float:
    """For slants, it is the mean over the satellites."""
    if len(versions) == 1:
        return 0.0
    first, last = winners(versions, first=True), winners(versions)
    return 1000 * fmean(_move_m(first[part], last[part], part) for part in first)


def _move_m(first: Payload, last: Payload, part: str) -> float:
    pairs = zip(_zenith_m(first, part), _zenith_m(last, part), strict=True)
    return next((then - now for then, now in pairs if then is not None and now is not None), 0.0)


def _zenith_m(payload: Payload, part: str) -> tuple[float | None, float | None]:
    """The total and the wet delay, roughly mapped to the zenith."""
    if isinstance(payload, Zenith):
        return payload.ztd_m, payload.zwd_m
    assert isinstance(payload, Slants)
    slant = next(slant for slant in reversed(payload.slants) if slant.satellite == part)
    sine = math.sin(math.radians(slant.elevation_deg))
    return slant.total_m and slant.total_m * sine, slant.wet_m and slant.wet_m * sine
