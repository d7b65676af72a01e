import numpy as np
import pytest

from tropostream.studies.simulation.noise import PairSeries, Series


@pytest.mark.parametrize("lag_s", [0, 300, 1000, 3000])
def test_series_have_unit_variance_and_exponential_memory(lag_s):
    series = Series(np.random.default_rng(0), (10_000,), 1000)
    covariance = np.mean(series.at(1.7e9) * series.at(1.7e9 + lag_s))
    assert covariance == pytest.approx(np.exp(-lag_s / 1000), abs=0.04)


def test_pairs_have_the_same_memory_and_are_independent():
    series = PairSeries(np.random.default_rng(0), 100, 100, 1000)
    station, satellite = np.divmod(np.arange(10_000), 100)
    now = series.at(1.7e9, station, satellite)
    assert np.mean(now * series.at(1.7e9 + 1000, station, satellite)) == pytest.approx(np.exp(-1), abs=0.05)
    assert abs(np.mean(now * np.roll(now, 1))) < 0.05
