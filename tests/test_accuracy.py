"""The accuracy targets, on cases small enough for every run. The accuracy page has the full figures."""

import pytest

from benchmarks import hungary, sampling_rate, wrf_loop


def test_hungary_with_soundings_on_a_coarse_grid(data):
    score = hungary.against_soundings(hungary.coarse(), with_budapest=True)
    assert score["soundings"] == 85
    assert score["rmse"] <= 3.4
    assert 0.88 <= score["within_2_sigma"] <= 0.99


def test_sigmas_do_not_shrink_with_the_sampling_rate():
    fast, slow = (sampling_rate.sigmas(s, stations=4, hours=0.5, spacing_km=70) for s in (30, 300))
    assert fast == pytest.approx(slow, rel=0.25)


def test_with_wrf_as_the_truth_the_error_is_under_half_the_backgrounds(data):
    score = wrf_loop.wrf_loop()
    assert score.field_ppm < score.background_ppm / 2
