"""Score the published field against soundings, beside its background and the textbook profile."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from tropostream.estimation.stations.models import Models
from tropostream.estimation.voxels.columns import column
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.refractivity import wet_refractivity
from tropostream.records.estimates import FieldEstimate
from tropostream.records.payloads import Profile
from tropostream.records.profile_air import profile_air
from tropostream.records.scores import SoundingScore
from tropostream.settings import Settings

_LAYER_EDGES_M = 0, 1000, 2000, 3000, 5500, 8000, 12_000
_POINTS_M, _POINT_DEPTH_M = (1000, 2000, 3000, 4000, 5000), 500
_SCALE_HEIGHT_M = 2000
_FEWEST_LEVELS, _LOWEST_TOP_M, _WIDEST_GAP_M = 5, 8000, 3000
_SAME_AIR_S = 1800
_SAME_ASCENT_S = 5400
"""A launch is up to this long before its nominal hour, and a message may carry either time."""


class Scorer:
    """Remembers each site's last assimilated sounding, as the field would score too well on it again."""

    def __init__(self, settings: Settings) -> None:
        self._constants = Models.chosen(settings.models).constants
        self._score_only = {site.casefold() for site in settings.field.score_only_sites}
        self._oldest_s = min(max(settings.epochs.interval_s, _SAME_AIR_S), _SAME_ASCENT_S)
        self._assimilated_s: dict[str, float] = {}

    def is_score_only(self, site: str, profile: Profile) -> bool:
        return bool(profile.score_only or self._score_only & {"*", site.casefold()})

    def step(
        self, time: datetime, field: FieldEstimate, profiles: Sequence[tuple[str, Profile]]
    ) -> tuple[SoundingScore, ...]:
        """A score for each of an epoch's soundings, which `field` has not seen. They are in order of time."""
        scores: list[SoundingScore] = []
        for site, profile in reversed(profiles):
            score = self._score(time, field, site, profile)
            since_s = abs(profile.time.timestamp() - self._assimilated_s.get(site, -np.inf))
            is_second = any(other.site == site and other.status == "scored" for other in scores)
            if score.status == "scored" and (is_second or since_s <= _SAME_ASCENT_S):
                score = SoundingScore(time, site, profile.time, score.use, "repeat")
            scores.append(score)
        for score in scores:
            if score.use == "assimilate":
                last_s = self._assimilated_s.get(score.site, -np.inf)
                self._assimilated_s[score.site] = max(last_s, score.sounding_time.timestamp())
        from_s = time.timestamp() - self._oldest_s - _SAME_ASCENT_S
        self._assimilated_s = {site: s for site, s in self._assimilated_s.items() if s >= from_s}
        return tuple(reversed(scores))

    def save(self) -> dict[str, float]:
        return dict(self._assimilated_s)

    def load(self, saved: Mapping[str, float]) -> None:
        self._assimilated_s = dict(saved)

    def _score(self, time: datetime, field: FieldEstimate, site: str, profile: Profile) -> SoundingScore:
        score = SoundingScore(
            time,
            site,
            profile.time,
            "score_only" if self.is_score_only(site, profile) else "assimilate",
            "scored",
        )
        volumes = field.wet_refractivity, field.wet_refractivity_sigma, field.wet_refractivity_background
        columns = column(field, np.stack(volumes), profile.latitude, profile.longitude)
        if columns is None:
            return replace(score, status="outside_grid")
        if abs((time - profile.time).total_seconds()) > self._oldest_s:
            return replace(score, status="too_old")
        height_m, air = profile_air(profile)
        order = np.argsort(height_m, kind="stable")
        truth = wet_refractivity(air.vapour_hpa, air.temperature_k, self._constants)[order]
        if not _is_whole(height_m := height_m[order]):
            return replace(score, status="too_short")
        return _compared(score, height_m, truth, field.height_msl_m, columns)


def _is_whole(height_m: Array) -> bool:
    """Whether an ascent runs through the moist air, with no wider gap than mandatory levels have."""
    gaps_m = np.diff(height_m)[height_m[:-1] < _LOWEST_TOP_M]
    spans = height_m[0] < _POINTS_M[-1] and height_m[-1] >= _LOWEST_TOP_M
    return bool(len(height_m) >= _FEWEST_LEVELS and spans and gaps_m.max() <= _WIDEST_GAP_M)


def _compared(
    score: SoundingScore, height_m: Array, truth: Array, levels_m: Array, columns: Array
) -> SoundingScore:
    """What lies under the launch site, or wholly above the grid, does not count."""
    estimate, sigma, background = columns
    ground_m, ceiling_m = height_m[0], levels_m[-1]
    layers = [
        (max(low, ground_m), high)
        for low, high in pairwise(_LAYER_EDGES_M)
        if ground_m < high <= height_m[-1] and low < ceiling_m
    ]
    if not layers:
        return replace(score, status="outside_grid")
    lows_m, highs_m = as_array(layers).T
    in_layers = np.linspace(lows_m, highs_m, 200)
    expected = np.interp(in_layers, height_m, truth).mean(axis=0)

    def rms(heights_m: Array, values: Array) -> float:
        errors = np.interp(in_layers, heights_m, values).mean(axis=0) - expected
        return float(np.sqrt(np.mean(errors**2)))

    fine_m = np.linspace(ground_m, _LAYER_EDGES_M[-1], 500)
    shape = np.exp(-fine_m / _SCALE_HEIGHT_M)
    textbook = shape * np.interp(fine_m, levels_m, estimate).sum() / shape.sum()
    points_m = as_array([point_m for point_m in _POINTS_M if ground_m <= point_m <= ceiling_m])
    around_m = np.linspace(points_m - _POINT_DEPTH_M / 2, points_m + _POINT_DEPTH_M / 2, 11)
    misses = np.interp(points_m, levels_m, estimate) - np.interp(around_m, height_m, truth).mean(axis=0)
    covered = np.abs(misses) <= 2 * np.interp(points_m, levels_m, sigma)
    return replace(
        score,
        field_rms_ppm=rms(levels_m, estimate),
        background_rms_ppm=rms(levels_m, background),
        textbook_rms_ppm=rms(fine_m, textbook),
        within_2_sigma=float(covered.mean()) if covered.size else None,
        layers=len(layers),
        points=covered.size,
    )
