"""The mean profile of wet refractivity through the year, and the covariance of the departures from it."""

from collections.abc import Sequence

import numpy as np

from tropostream.estimation.background.climatology import Calibrated, Climatology
from tropostream.estimation.voxels.prior import SCATTER_GROWTH
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.refractivity import wet_refractivity
from tropostream.physics.timescales import day_of_year
from tropostream.settings.fitted import CovarianceSettings, ProfileSettings
from tropostream.studies.calibrate.ascents import Ascent
from tropostream.studies.calibrate.seasons import YEAR_DAYS, covers_the_year

_RISES_M = as_array([0, 300, 600, 1000, 1500, 2000, 2500, 3000, 4000, 5000, 6500, 8000, 10_000, 12_000])
_SMOOTHING_DAYS = 25.0  # wide enough to average spells of weather, and narrow enough for a monsoon
_FORTNIGHT_S = 14 * 86_400
_LEAST_MEAN_ERROR = 0.1
_PRIOR_SOUNDINGS, _PRIOR_SCALE_M = 20, 2500.0
"""A few soundings give a noisy correlation, so an exponential one counts as this many more."""


def fit_heights_m(ascents: Sequence[Ascent]) -> Array:
    """From a height that a quarter of the soundings reach down to."""
    return as_array(np.ceil(np.quantile([one.height_msl_m[0] for one in ascents], 0.25) + 1) + _RISES_M)


def expected_ppm(ascents: Sequence[Ascent], heights_m: Array, profile: ProfileSettings | None) -> Array:
    """The daemon's background at each sounding: the built-in one, or with a fitted profile."""
    rows = []
    for ascent in ascents:
        built_in, at = Climatology(ascent.time), ascent.ground.at
        background = Calibrated(built_in, profile, ascent.time) if profile else built_in
        air = background.air(heights_m, as_array(at.latitude_deg), as_array(at.longitude_deg))
        rows.append(wet_refractivity(air.vapour_hpa, air.temperature_k))
    return as_array(rows)


def fit_background(ascents: Sequence[Ascent]) -> tuple[ProfileSettings, CovarianceSettings]:
    """Twelve monthly rows, or one if a season is missing: the built-in climatology then gives the seasons."""
    heights_m = fit_heights_m(ascents)
    seen = as_array([ascent.profile_ppm(heights_m) for ascent in ascents])
    days = as_array([day_of_year(ascent.time) for ascent in ascents])
    weights = np.ones((1, len(ascents)))
    if whole_year := covers_the_year(days):
        middles = 1 + (np.arange(12)[:, None] + 0.5) * YEAR_DAYS / 12
        apart_days = (days - middles + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
        weights = np.exp(-((apart_days / _SMOOTHING_DAYS) ** 2) / 2)
    built_in = expected_ppm(ascents, heights_m, None) * np.isfinite(seen)
    ratio = (weights @ np.nan_to_num(seen) / (weights @ built_in)).clip(0.01, 100).round(3)
    profile = ProfileSettings(heights_msl_m=heights_m.tolist(), ratio=ratio.tolist())
    mean = expected_ppm(ascents, heights_m, profile)
    if whole_year:
        profile = profile.model_copy(update={"mean_error": _mean_error(ascents, heights_m, seen, mean)})
    return profile, _covariance(heights_m, seen, mean)


def _mean_error(ascents: Sequence[Ascent], heights_m: Array, seen: Array, mean: Array) -> float:
    """The relative scatter of the column's fortnightly means."""
    fortnights = np.unique([one.time.timestamp() // _FORTNIGHT_S for one in ascents], return_inverse=True)[1]
    found, expected = (
        np.bincount(fortnights, np.trapezoid(ppm, heights_m))
        for ppm in (np.where(np.isnan(seen), mean, seen), mean)
    )
    return round(float(np.clip(np.sqrt(np.mean((found / expected - 1) ** 2)), _LEAST_MEAN_ERROR, 1)), 3)


def _covariance(heights_m: Array, seen: Array, mean: Array) -> CovarianceSettings:
    """Departures are first scaled to the year's mean moisture, as the filter scales them back."""
    column = as_array(np.trapezoid(mean, heights_m))
    departures = (seen - mean) / (column[:, None] / column.mean()) ** SCATTER_GROWTH
    sigma = np.sqrt(np.nanmean(departures**2, axis=0)).clip(min=0.001)
    # The sites that reach the lowest level give the correlation, which keeps it positive definite.
    whole = departures[np.isfinite(departures).all(axis=1)]
    scaled = whole / np.sqrt(np.mean(whole**2, axis=0)).clip(min=1e-9)
    smooth = np.exp(-np.abs(heights_m[:, None] - heights_m) / _PRIOR_SCALE_M)
    share = max(_PRIOR_SOUNDINGS / (_PRIOR_SOUNDINGS + len(whole)), 0.02)
    correlation = (1 - share) * scaled.T @ scaled / len(whole) + share * smooth
    np.fill_diagonal(correlation, 1)
    return CovarianceSettings(
        heights_msl_m=heights_m.tolist(),
        mean_ppm=mean.mean(axis=0).round(3).clip(min=0.001).tolist(),
        sigma_ppm=sigma.round(3).tolist(),
        correlation=((correlation + correlation.T) / 2).round(4).tolist(),
    )
