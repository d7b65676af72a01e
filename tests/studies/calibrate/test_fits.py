"""The fits recover what is known beforehand."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from tropostream.physics.conditions import Conditions
from tropostream.physics.ray_tracing import Trace
from tropostream.physics.regional_mapping import GREEK
from tropostream.studies.calibrate.ascents import ELEVATIONS_DEG, Ascent, Column
from tropostream.studies.calibrate.background_fit import expected_ppm, fit_background
from tropostream.studies.calibrate.mapping_fit import fit_mapping
from tropostream.studies.calibrate.seasons import fit_harmonic
from tropostream.studies.calibrate.study import default_split
from tropostream.studies.calibrate.surface_fit import fit_tm_line

NEW_YEAR = datetime(2015, 1, 1, tzinfo=UTC)


def greek_columns(days, seed=0, noise=0.0):
    """Columns that follow the paper's function, and a Tm of 100 + 0.6 T."""
    random = np.random.default_rng(seed)
    time_s = NEW_YEAR.timestamp() + 86_400 * np.asarray(days, dtype=float)[:, None]
    height_m, kelvin = random.uniform(0, 2000, time_s.shape), random.uniform(270, 300, time_s.shape)
    at = Conditions(38 + 0 * time_s, 23 + 0 * time_s, height_m, time_s, temperature_k=kelvin)
    weather = GREEK._replace(a0=GREEK.a0 + noise * random.normal(size=time_s.shape))
    factor = weather.total(ELEVATIONS_DEG, height_msl_m=height_m, day_of_year=at.day_of_year)
    return Column(at, Trace(2 * factor, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 100 + 0.6 * kelvin))


def test_the_greek_coefficients_are_recovered():
    found = fit_mapping(greek_columns(range(0, 365, 5)), "total").function
    for name in "a0", "a_per_m", "b0", "b_per_m", "c0", "c_per_m":
        assert getattr(found, name) == pytest.approx(getattr(GREEK, name), rel=1e-3)
    # The paper's amplitude is negative, which is a positive one half a year later.
    assert (found.a_season, found.phase_day) == pytest.approx((8.2159e-6, 23 + 182.6), rel=1e-3)


def test_the_sigmas_match_the_scatter_of_repeated_fits():
    fits = [fit_mapping(greek_columns(range(0, 365, 5), seed, 1e-5), "total") for seed in range(25)]
    for name in "a0", "a_season", "phase_day":
        scatter = np.std([getattr(fit.function, name) for fit in fits])
        assert 0.6 < np.mean([fit.sigmas[name] for fit in fits]) / scatter < 1.6


def test_one_season_fits_no_seasonal_term_and_no_slope():
    winter = greek_columns(range(40))
    fit = fit_mapping(winter, "total")
    assert fit.function.a_season == 0
    assert "miss a season" in fit.left_out[0]
    assert fit_tm_line(winter).slope == 0.72
    assert fit_harmonic(np.arange(200.0), np.ones(200)) is None


def test_a_year_gives_the_tm_line():
    assert fit_tm_line(greek_columns(range(0, 365, 5)))[:2] == pytest.approx((0.6, 100))


def test_kablaks_harmonic_is_recovered():
    days = np.arange(1.0, 366)
    ztd_m = 0.0474 * np.sin(2 * np.pi * days / 365.25 + np.radians(242.835)) + 2.3643
    assert fit_harmonic(days, ztd_m) == pytest.approx((2.3643, 0.0474, (450 - 242.835) / 360 * 365.25))


def test_the_background_recovers_a_known_mean_and_covariance():
    random, height_m = np.random.default_rng(1), np.arange(0.0, 13_000, 50)
    ground, mean = Column(Conditions(0.0, 0.0, 0.0, 0.0), None), 80 * np.exp(-height_m / 2000)
    # A fifth of the mean, half of whose variance is shared by all heights.
    shares = 0.2 * (random.normal(size=(365, 1)) + random.normal(size=(365, len(height_m)))) / np.sqrt(2)
    ascents = [
        Ascent("A", NEW_YEAR + timedelta(days=day), ground, ground, height_m, mean * (1 + share))
        for day, share in enumerate(shares)
    ]
    profile, covariance = fit_background(ascents)
    truth = 80 * np.exp(-np.array(profile.heights_msl_m) / 2000)
    july = expected_ppm(ascents[190:191], np.array(profile.heights_msl_m), profile)[0]
    assert july == pytest.approx(truth, rel=0.08)
    assert covariance.sigma_ppm == pytest.approx(0.2 * truth, rel=0.15)
    assert np.mean(covariance.correlation[0][1:]) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    ("last", "split"), [(date(2017, 12, 31), date(2017, 1, 1)), (date(2015, 1, 20), date(2015, 1, 17))]
)
def test_the_end_of_the_period_is_held_back_by_default(last, split):
    assert default_split(date(2015, 1, 1), last) == split
