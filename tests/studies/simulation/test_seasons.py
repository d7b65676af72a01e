from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.lasting_errors import bends
from tropostream.studies.simulation.seasons import CLIMATES, Seasons

HEIGHT_M = np.arange(0.0, 12_001, 100)
TIMES_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp() + 43_200 * np.arange(730)[:, None]


def year(name):
    climate = CLIMATES[name]
    return Seasons(climate).air(np.array(climate.latitude), np.array(climate.longitude), HEIGHT_M, TIMES_S)


@pytest.mark.parametrize(
    ("name", "winter_mm", "summer_mm"),
    [("mid-latitude", (6, 15), (22, 38)), ("subarctic", (2, 8), (14, 28)), ("tropical", (28, 48), (48, 65))],
)
def test_the_water_is_that_of_the_climate_and_season(name, winter_mm, summer_mm):
    air = year(name)
    pwv_mm = np.trapezoid(100 * air.vapour_hpa / (461.5 * air.temperature_k), HEIGHT_M)
    assert winter_mm[0] < pwv_mm[:120].mean() < winter_mm[1]
    assert summer_mm[0] < pwv_mm[360:480].mean() < summer_mm[1]


@pytest.mark.parametrize("name", CLIMATES)
def test_the_air_is_in_hydrostatic_balance(name):
    air = year(name)
    fall = np.trapezoid(9.80665 / (287.05 * air.temperature_k), HEIGHT_M)
    assert np.log(air.pressure_hpa[:, 0] / air.pressure_hpa[:, -1]) == pytest.approx(fall, abs=5e-4)


def test_humidity_varies_as_in_viennas_soundings():
    air = year("mid-latitude")
    celsius = air.temperature_k - 273.15
    humidity = air.vapour_hpa / (6.112 * np.exp(17.62 * celsius / (243.12 + celsius)))
    at_3_km = humidity[:, 32]
    assert np.corrcoef(at_3_km, humidity[:, 42])[0, 1] == pytest.approx(0.6, abs=0.15)
    assert np.corrcoef(at_3_km[1:], at_3_km[:-1])[0, 1] == pytest.approx(0.41, abs=0.15)


def test_the_benchmark_compares_runs_that_differ_only_in_the_error():
    found = dict(bends(errors=["zenith", "azimuth"], days=1))
    assert list(found) == ["none", "zenith"]
    assert 0 < np.abs(found["zenith"].moved_ppm).max() < found["none"].skill.field_ppm
