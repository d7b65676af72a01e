"""The accuracy targets, on cases small enough for every run. The accuracy page has the full figures."""

import pytest

from benchmarks import hungary, lasting_errors, sampling_rate, wrf_loop


def test_a_mild_winter_with_soundings_on_a_coarse_grid(data):
    score = hungary.against_soundings(hungary.settings(grid={"spacing_km": 150}), "2024", with_budapest=True)
    assert score["soundings"] == 85
    assert score["rmse"] <= 3.4
    assert 0.88 <= score["within_2_sigma"] <= 0.99


def test_a_dry_spring_stays_better_than_the_textbook_profile(data):
    score = hungary.against_soundings(hungary.settings(grid={"spacing_km": 150}), "2022")
    assert score["rmse"] < 0.95 * score["exponential_rmse"]
    assert min(week["within_2_sigma"] for week in score["by_week"]) >= 0.8
    assert abs(score["bias_by_layer"][0]) < 3


@pytest.mark.parametrize("kind", ["zenith", "slants"])
def test_no_lasting_error_bends_the_profile(kind):
    found = dict(lasting_errors.bends(kind=kind, errors=["all"], days=6))["all"]
    assert abs(found.moved_ppm).max() < 1.5
    assert found.skill.field_ppm < found.skill.textbook_ppm


def test_sigmas_do_not_shrink_with_the_sampling_rate():
    fast, slow = (sampling_rate.sigmas(s, stations=4, hours=0.5, spacing_km=70) for s in (30, 300))
    assert fast == pytest.approx(slow, rel=0.25)


def test_with_wrf_as_the_truth_the_error_is_under_half_the_backgrounds(data):
    score = wrf_loop.wrf_loop()
    assert score.field_ppm < score.background_ppm / 2
