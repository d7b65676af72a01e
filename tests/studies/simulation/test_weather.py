from datetime import UTC, datetime

import numpy as np
import pytest

from tropostream.physics.timescales import utc
from tropostream.records.stations import Station
from tropostream.studies.simulation.features import Cell, Front
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)
T0 = START.timestamp()


def weather(longitude=0.0, **parts):
    return Weather(
        0, longitude, START, temperature_c=22, **{"eddies": None, "front": None, "cell": None} | parts
    )


def pwv(atmosphere, hours, longitude=0.0):
    simulation = Simulation([Station("A", 0, longitude, 0, 0)], atmosphere)
    return np.array([simulation.true_pwv_mm(utc(T0 + 3600 * hour))[0] for hour in hours])


def test_pressure_follows_the_standard_atmosphere():
    standard = Weather(0, 0, START, temperature_c=15, front=None)
    pressure = standard.air(np.zeros(1), np.zeros(1), np.array([0.0, 5000, 15_000]), T0).pressure_hpa
    assert pressure / pressure[0] * 1013.25 == pytest.approx([1013.25, 540.2, 120.45], rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_front_brings_its_step(sign):
    before, after = pwv(weather(front=Front(pwv_step_mm=6 * sign, temperature_step_k=4 * sign)), [-60, 60])
    assert after - before == pytest.approx(6 * sign, rel=0.08)


def test_a_front_travels_at_its_speed_across_180_degrees():
    atmosphere = weather(179.5, front=Front(towards_deg=90, speed_m_s=10))
    hours = np.arange(0.0, 9)
    upstream = pwv(atmosphere, hours, 179.5)
    assert np.ptp(upstream) > 4
    assert pwv(atmosphere, hours + 111.195 / 36, -179.5) == pytest.approx(upstream, abs=0.01)


def test_a_recurring_front_returns_without_a_jump():
    series = pwv(weather(front=Front(every_h=24)), np.arange(0, 48, 0.1))
    assert series[240:] == pytest.approx(series[:240])
    assert np.ptp(series) > 4
    assert np.abs(np.diff(series)).max() < 0.3


def test_a_cell_grows_and_decays():
    still = Cell(pwv_mm=4, east_km=0, north_km=0, drift_east_m_s=0, drift_north_m_s=0)
    extra = pwv(weather(cell=still), [7, 8.25, 9, 11]) - pwv(weather(), [0])
    assert extra == pytest.approx([0, 2, 4, 0], abs=0.03)


def test_eddies_are_seeded_and_smooth_across_midnight_a_year_on():
    hours = 8760 + np.array([-1, 1]) / 3600
    first, again, other = (pwv(Weather(0, 0, START, seed=seed), hours) for seed in (1, 1, 2))
    assert (first == again).all()
    assert abs(first[0] - first[1]) < 0.02 < abs(first[0] - other[0])
