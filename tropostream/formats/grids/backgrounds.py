"""The background of each epoch, from the files that the configuration names."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from tropostream.estimation.background.climatology import Background, Calibrated, Climatology
from tropostream.estimation.background.gpt3 import Gpt3
from tropostream.estimation.background.model_frame import Frame
from tropostream.estimation.background.weather_model import ModelBackground, model_skill
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.formats.grids.gpt3_grid import read_gpt3
from tropostream.formats.grids.vmf1_folder import Vmf1Folder
from tropostream.formats.grids.weather.files import ModelFileError, read_columns
from tropostream.formats.grids.weather.folder import ModelFolder, Offer
from tropostream.formats.grids.weather.region import Region
from tropostream.physics.arrays import as_array
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.settings import Settings

_FRAMES_KEPT = 3
_AGE_PER_REACH = 0.5
"""Interpolating is taken to be as good as holding a frame for this share of the time to the nearer one."""


class _Choice(NamedTuple):
    """The best file for a valid time, and the share of the stations that it covers."""

    valid_s: float
    frame: Frame
    coverage: float


class Backgrounds:
    """A weather model where there is one, else GPT3 if it is configured, else the built-in climatology.

    With `watch`, each call of `at` looks for new files. Only the data's time counts, never the clock's.
    """

    def __init__(self, settings: Settings, stations: Sequence[Station], *, watch: bool = True) -> None:
        table = settings.background
        self._gpt3 = table.gpt3 and read_gpt3(table.gpt3)
        self._profile = table.profile
        self._max_age_s, self._watch = table.max_age_s, watch
        self._frames: dict[Offer, Frame] = {}
        self._coverage: dict[Offer, float] = {}
        self._vmf1 = None
        if settings.models.mapping == "vmf1" and (grids := settings.models.vmf1_grids):
            if not watch and not grids.is_dir():
                raise ConfigError(f"models.vmf1_grids: {grids}: not a folder")
            self._vmf1 = Vmf1Folder(grids, {one.id: (one.latitude, one.longitude) for one in stations})
        self.folder = ModelFolder(table.models) if table.models else None
        if self.folder:
            # A daemon outlives a share that is not mounted yet. A single pass has no second chance.
            if not watch and not table.fetch and not self.folder.path.is_dir():
                raise ConfigError(f"background.models: {self.folder.path}: not a folder")
            self._region = Region.around(stations, settings.grid)
            self._places = as_array([(station.latitude, station.longitude) for station in stations]).T
            if not watch:
                self.folder.scan()

    def attach(self, epoch: Epoch) -> Epoch:
        """The epoch with what the engine cannot read for itself: its background, and VMF1's coefficients."""
        vmf1 = self._vmf1.at(epoch.time) if self._vmf1 else None
        return replace(epoch, background=self.at(epoch.time), vmf1=vmf1)

    def at(self, time: datetime) -> Background:
        """The background for an epoch. A file that cannot be used gives a notice, never an error."""
        fallback, folder, time_s = self._fallback(time), self.folder, time.timestamp()
        if not folder:
            return fallback
        if self._watch:
            folder.scan()
        times_s, reach_s = folder.times_s, 2 * self._max_age_s
        first, now = bisect_left(times_s, time_s - reach_s), bisect_right(times_s, time_s)
        near_s = times_s[first : bisect_right(times_s, time_s + reach_s)]
        self._coverage = {o: share for o, share in self._coverage.items() if o.slot.valid_s in near_s}
        before = self._first_usable(folder, reversed(near_s[: now - first]))
        is_exact = before and before.valid_s == time_s
        after = None if is_exact else self._first_usable(folder, near_s[now - first :])

        weighted, age_s = self._weigh(before, after, time_s)
        if not weighted:
            return replace(fallback, notice=self._why_fallback(folder, time_s, fallback.skill.name))
        trust, partial = sum(weight for weight, _ in weighted), None
        if min(choice.coverage for _, choice in weighted) < 1:
            # One skill stands for all stations, so it must be that of the worst served.
            trust = 0
            partial = (
                f"the weather model covers only some stations: {fallback.skill.name} serves the others, "
                "and sets the sigmas of all"
            )
        frames = [(weight, choice.frame) for weight, choice in weighted]
        is_coarse = any(frame.has_few_levels for _, frame in frames)
        skill = model_skill(fallback.skill, age_s=age_s, trust=trust, has_few_levels=is_coarse)
        return ModelBackground(frames, fallback, skill, _notice(folder, partial))

    def _fallback(self, time: datetime) -> Gpt3 | Climatology | Calibrated:
        mean = Gpt3(self._gpt3, time) if self._gpt3 else Climatology(time)
        return Calibrated(mean, self._profile, time) if self._profile else mean

    def _weigh(
        self, before: _Choice | None, after: _Choice | None, time_s: float
    ) -> tuple[list[tuple[float, _Choice]], float]:
        """The frames to use with their weights, and their age."""
        sides = [(abs(choice.valid_s - time_s), choice) for choice in (before, after) if choice]
        if before and after and (gap_s := after.valid_s - before.valid_s) <= 2 * self._max_age_s:
            reach_s = min(age_s for age_s, _ in sides)
            return [(1 - age_s / gap_s, choice) for age_s, choice in sides], _AGE_PER_REACH * reach_s
        for age_s, choice in sides:
            if age_s < self._max_age_s:
                # It fades through the second half of its life, so that the field does not jump at the end.
                return [(min(1, 2 - 2 * age_s / self._max_age_s), choice)], age_s
        return [], 0

    def _first_usable(self, folder: ModelFolder, times_s: Iterable[float]) -> _Choice | None:
        """At the first time that has one, the latest run among those that cover the most stations."""
        for valid_s in times_s:
            # An offer not yet read may cover every station. Each turn reads one, or drops one.
            while offers := [o for o in folder.offers[valid_s] if self._coverage.get(o, 1) > 0]:
                best = max(offers, key=lambda offer: self._coverage.get(offer, 1))
                was_known = best in self._coverage
                if (frame := self._frame(folder, best)) and was_known:
                    return _Choice(valid_s, frame, self._coverage[best])
        return None

    def _frame(self, folder: ModelFolder, offer: Offer) -> Frame | None:
        frame = self._frames.pop(offer, None)
        if frame is None or offer not in self._coverage:
            try:
                columns = read_columns(offer.file.path, offer.slot, self._region)
            except ModelFileError as error:
                folder.reject(offer, str(error))
                return None
            frame = Frame(columns, self._fallback(utc(offer.slot.valid_s))) if columns else None
            self._coverage[offer] = frame.coverage(*self._places) if frame else 0
        if frame and self._coverage[offer]:
            self._frames[offer] = frame
            if len(self._frames) > _FRAMES_KEPT:
                del self._frames[next(iter(self._frames))]
        return frame

    def _why_fallback(self, folder: ModelFolder, time_s: float, name: str) -> str | None:
        """A skipped file is the cause if it has the time that is needed, or if there is no other."""
        needed = [fault for valid_s, fault in folder.rejections if abs(valid_s - time_s) < self._max_age_s]
        if faults := needed or ([] if any(folder.offers.values()) else list(folder.faults.values())):
            more = f" with {len(folder.faults) - 1} more" if len(folder.faults) > 1 else ""
            return f"{min(faults)}; the model file is skipped{more}, so {name} stands in"
        return _notice(folder, f"{self._why_none(folder, time_s)}, so {name} stands in")

    def _why_none(self, folder: ModelFolder, time_s: float) -> str:
        if not folder.times_s:
            return (
                f"{folder.path} {'has no usable model file' if folder.path.is_dir() else 'is not a folder'}"
            )
        if any(abs(o.slot.valid_s - time_s) < self._max_age_s and not c for o, c in self._coverage.items()):
            return f"the weather model in {folder.path} does not cover the network"
        if earlier := [s for s in folder.times_s[: bisect_right(folder.times_s, time_s)] if folder.offers[s]]:
            return f"the weather model is stale: its last time is {rfc3339(utc(earlier[-1]))}"
        return f"the weather model in {folder.path} has no time as early as the data"


def _notice(folder: ModelFolder, state: str | None) -> str | None:
    parts = [state] if state else []
    if faults := sorted(folder.faults.values()):
        more = f", and {len(faults) - 1} more" if faults[1:] else ""
        parts.append(f"model file skipped until it can be read: {faults[0]}{more}")
    return "; ".join(parts) or None


def with_backgrounds(
    epochs: Iterable[Epoch], settings: Settings, stations: Sequence[Station]
) -> Iterator[Epoch]:
    """The epochs, each with its background. A bad setting raises `ConfigError` at once."""
    backgrounds = Backgrounds(settings, stations, watch=False)
    return map(backgrounds.attach, epochs)
