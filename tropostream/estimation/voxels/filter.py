"""The voxel filter: the field of wet refractivity on one grid, as a departure from its background."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropostream.estimation.background.climatology import Skill
from tropostream.estimation.cores import single_blas
from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Gaussian
from tropostream.estimation.voxels.observations.delay_blocks import offset_sigmas_mm
from tropostream.estimation.voxels.observations.groups import membership
from tropostream.estimation.voxels.observations.observer import Observations, Observer
from tropostream.estimation.voxels.prior import Prior
from tropostream.estimation.voxels.unobserved import Unobserved
from tropostream.physics.arrays import Array, as_array
from tropostream.records.estimates import Snapshot
from tropostream.settings import Settings

_MOISTURE_MEMORY_S = 86_400.0
_MOISTURE_LIMITS = 0.2, 5.0
_OTHER_KIND = 0.15
"""A smaller change in `Skill.weather_left` is the same background, a little older or newer."""


class Analysis(NamedTuple):
    """A filter's result at its inner nodes, in ppm, and for the wet delay above the ground, in mm.

    `offsets_mm` has each station's lasting errors and their sigmas, over (station, 2, north east zenith).
    """

    field: Array
    background: Array
    sigma: Array
    data_share: Array
    zwd_sigma_mm: Array
    zwd_data_share: Array
    mean_profile: Array
    innovations: Array
    state_size: int
    offsets_mm: Array


class VoxelFilter:
    """For the stations in `numbers`. `thickness_km` integrates the inner columns from the ground up."""

    def __init__(
        self, grid: Grid, network: Network, numbers: Sequence[int], thickness_km: Array, settings: Settings
    ) -> None:
        self.grid, self._settings, self._thickness_km = grid, settings, thickness_km
        self._numbers, self._station_ids = list(numbers), [network.ids[number] for number in numbers]
        self._observer = Observer(grid, network, numbers, settings)
        self.layout = self._observer.layout
        places = {number: place for place, number in enumerate(numbers)}
        self._groups = [[places[number] for number in group] for group in self._observer.groups]
        self.prior = Prior(grid, settings.field)
        self.state = Gaussian(Unobserved(self.layout, self.prior.horizontal), exact=settings.field.exact)
        self._background = np.zeros(grid.shape)
        self._memories_s = self.layout.memories_s(settings)
        self._time_s = -math.inf
        self._weather_left: float | None = None
        self._moisture = 1.0

    def step(self, seen: Observations) -> Analysis:
        with single_blas():
            self._predict(seen.time_s, seen.background, seen.skill)
            column_mm = float(np.trapezoid(self._mean_air(), self.grid.height.nodes / 1000))
            rows = self._observer.rows(seen, self.state, self._field(), column_mm)
            return self._analysis(rows.assimilate(self.state))

    def save(self) -> Snapshot:
        state = self.state
        values = {
            "time_s": self._time_s,
            "moisture": self._moisture,
            "weather_left": self._weather_left,
            "assimilated_s": dict(self._observer.assimilated_s),
            "stations": self._station_ids,
            "groups": self._groups,
            "shared_errors": self.layout.shared,
        }
        arrays = {
            "background": self._background,
            "vertical": state.unobserved.vertical,
            "mean_profile": state.unobserved.mean_profile,
            "deviations": self._observer.deviations.table[self._numbers],
            "mean": state.mean,
            "scale": state.scale,
            "removed": state.removed,
        }
        return Snapshot(values, arrays)

    def load(self, saved: Snapshot) -> None:
        """From the same grid. A station or group that the snapshot lacks starts with unknown errors."""
        values, arrays, state = saved.values, saved.arrays, self.state
        self._time_s, self._moisture = values["time_s"], values["moisture"]
        self._weather_left = values["weather_left"]
        self._observer.assimilated_s = dict(values["assimilated_s"])
        self._background = np.array(arrays["background"])
        state.unobserved.vertical[:] = arrays["vertical"]
        state.unobserved.mean_profile[:] = arrays["mean_profile"]
        their_groups = values.get("groups", [[place] for place in range(len(values["stations"]))])
        our_names = [tuple(self._station_ids[place] for place in group) for group in self._groups]
        their_names = [tuple(values["stations"][place] for place in group) for group in their_groups]
        ours, theirs = self.layout.shared_with(our_names, their_names, values.get("shared_errors", 3))
        self._regroup(saved, their_groups, their_names)
        if "shared_errors" not in values:
            # In a version 1 checkpoint these places hold errors that pass within hours.
            kept = ~np.isin(ours, self.layout.station_errors[:, 1:3])
            ours, theirs = ours[kept], theirs[kept]
        state.mean[ours], state.scale[ours] = arrays["mean"][theirs], arrays["scale"][theirs]
        removed = arrays["removed"]
        for our_row, their_row in zip(ours, theirs, strict=True):
            if removed[their_row, their_row]:
                state.removed[our_row, ours] = removed[their_row, theirs]

    def _regroup(self, saved: Snapshot, groups: list[list[int]], names: list[tuple[str | None, ...]]) -> None:
        """A station keeps the offsets learnt for it. In a changed group, they are as doubtful as at first."""
        ids, deviations = saved.values["stations"], self._observer.deviations
        sigmas_mm = offset_sigmas_mm(self._settings.delays)
        table = saved.arrays.get("deviations", np.zeros((len(ids), 2, 3)))
        units = saved.arrays["mean"][len(saved.arrays["mean"]) - 4 * len(groups) :].reshape(-1, 4)[:, 1:]
        if "shared_errors" not in saved.values:
            units = units * [0, 0, 1]
        slots, sizes = membership(groups)
        known_mm = dict(zip(ids, units[slots] * sigmas_mm / np.sqrt(sizes) + table[:, 0], strict=True))
        same = dict(zip(names, groups, strict=True))
        for group, numbers, errors in zip(
            self._groups, self._observer.groups, self.layout.station_errors, strict=True
        ):
            name = tuple(self._station_ids[place] for place in group)
            if name not in same:
                offsets_mm = np.array([known_mm.get(station, np.zeros(3)) for station in name])
                self.state.mean[errors[1:]] = (
                    offsets_mm.mean(axis=0) * math.sqrt(len(name)) / sigmas_mm.clip(1e-9)
                )
                deviations.table[numbers, 0] = offsets_mm - offsets_mm.mean(axis=0)
            elif len(name) > 1:
                deviations.table[numbers] = table[same[name]]

    def adopt(self, time_s: float, weather: Array, mean_profile: Array) -> None:
        """Start from another grid's δ and μ, with the uncertainty of a first start."""
        self._time_s = time_s
        self.state.mean[: self.grid.size] = weather.ravel()
        self.state.mean[self.layout.mean_profile] = mean_profile

    def _predict(self, time_s: float, background: Array, skill: Skill) -> None:
        """Relax towards the background: x = a x, P = a² P + (1 − a²) B. A gap of any length is safe."""
        gap_s, self._time_s = time_s - self._time_s, time_s
        state, was_left, last_field = self.state, self._weather_left, self._field()
        if was_left is not None and self._settings.field.follow_moisture:
            self._follow_moisture(last_field, gap_s)
        self._background, self._weather_left = background, skill.weather_left
        kept = np.exp(-gap_s / self._memories_s)
        state.decay(kept)
        carries_on = was_left is not None and abs(skill.weather_left - was_left) < _OTHER_KIND
        if was_left is not None and not carries_on:
            # Departures from one kind of background say nothing of another, so the filter starts afresh.
            # A poorer background takes over the last field, and a better one is a better start by itself.
            state.decay(np.zeros_like(kept))
            self._moisture = 1.0
            if skill.weather_left > was_left:
                state.mean[: self.grid.size] = kept[0] * (last_field - background).ravel()
        weather, mean = kept[[0, self.grid.size]] ** 2 * carries_on
        unobserved = state.unobserved
        unobserved.vertical += (1 - weather) * (
            self.prior.vertical(self._mean_air(), skill) - unobserved.vertical
        )
        unobserved.mean_profile += (1 - mean) * (self.prior.mean_profile(skill) - unobserved.mean_profile)

    def _follow_moisture(self, field: Array, gap_s: float) -> None:
        """Track how much moister than the background the air has lately been."""
        heights_m = self.grid.height.nodes
        now, expected = (
            np.trapezoid(volume.mean(axis=(1, 2)), heights_m) for volume in (field, self._background)
        )
        ratio = float(np.clip(now / expected, *_MOISTURE_LIMITS))
        self._moisture += -math.expm1(-gap_s / _MOISTURE_MEMORY_S) * (ratio - self._moisture)

    def _mean_air(self) -> Array:
        return as_array(self._moisture * self._background.mean(axis=(1, 2)))

    def _field(self) -> Array:
        mean = self.state.mean
        scale = 1 + mean[self.layout.mean_profile, None, None]
        return as_array(self._background * scale + mean[: self.grid.size].reshape(self.grid.shape))

    def _analysis(self, innovations: Array) -> Analysis:
        state, inner = self.state, self.grid.inner
        nodes = np.arange(self.grid.size).reshape(self.grid.shape)[inner]
        levels, background = self.layout.mean_profile[:, None, None], self._background[inner]
        # Each column's covariances between its levels, over (level, level, latitude, longitude).
        both = background[:, None] * background
        prior = state.unobserved.vertical.sum(axis=0)[..., None, None]
        prior = prior + state.unobserved.mean_profile[..., None, None] * both
        cross = state.explained(nodes[:, None], levels) * background
        explained = state.explained(nodes[:, None], nodes) + cross + cross.swapaxes(0, 1)
        explained += state.explained(levels[:, None], levels) * both
        thickness_km = self._thickness_km
        return Analysis(
            self._field()[inner],
            background,
            *_sigma_and_share(*(np.einsum("aayx->ayx", part) for part in (prior, explained))),
            *_sigma_and_share(
                *(
                    np.einsum("ayx,abyx,byx->yx", thickness_km, part, thickness_km)
                    for part in (prior, explained)
                )
            ),
            state.mean[self.layout.mean_profile],
            innovations,
            self.layout.size,
            self._offsets_mm(),
        )

    def _offsets_mm(self) -> Array:
        """Each station's are its group's, and its deviation from them."""
        slots, sizes = membership(self._groups)
        offsets = self.layout.station_errors[slots, 1:]
        scales_mm = offset_sigmas_mm(self._settings.delays) / np.sqrt(sizes)
        own_mm, own_mm2 = self._observer.deviations.table[self._numbers].swapaxes(0, 1)
        variances = np.maximum(1 - self.state.explained(offsets, offsets), 0) * scales_mm**2
        sigmas_mm = np.sqrt(variances + own_mm2 * (1 - 1 / sizes))
        return np.stack([self.state.mean[offsets] * scales_mm + own_mm, sigmas_mm], axis=1)


def _sigma_and_share(prior: Array, explained: Array) -> tuple[Array, Array]:
    share = as_array(np.clip(explained / np.maximum(prior, 1e-30), 0, 1))
    return as_array(np.sqrt(prior * (1 - share))), share
