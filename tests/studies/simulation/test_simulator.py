from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.physics.climatology import Air
from tropostream.records.messages import decode
from tropostream.records.stations import Station
from tropostream.studies.simulation.network import centre, random_network
from tropostream.studies.simulation.noise import NO_NOISE
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)


class Tilted:
    """Isothermal air whose vapour has a scale height of 2 km and grows by 0.1% a kilometre eastwards."""

    def air(self, latitude, longitude, height_msl_m, time_s):
        vapour = 10 * np.exp(-height_msl_m / 2000) * (1 + 0.111195 * longitude)
        return Air(np.full_like(vapour, 1000), np.full_like(vapour, 280), vapour)


def test_any_atmosphere_gives_its_analytic_delays():
    simulation = Simulation([Station("A", 0, 0, 50, 0)], Tilted(), kind="zenith", noise=NO_NOISE)
    met, zenith = (message.payload for message in simulation.messages(START))
    zwd_m = 2000e-6 * (22.1 * 10 / 280 + 373_900 * 10 / 280**2)
    assert zenith.ztd_m == pytest.approx(2.2829 + zwd_m, abs=2e-4)
    assert simulation.true_pwv_mm(START) == pytest.approx(2000 * 1000 / (461.5 * 280), rel=1e-3)
    # A gradient is ∫ h ∂N/∂x dh (Davis et al. 1993).
    assert zenith.gradient_east_m == pytest.approx(zwd_m * 2000 * 1e-6, rel=0.1)
    assert zenith.gradient_north_m == 0
    assert (met.pressure_hpa, met.temperature_c) == (1000, 6.85)


def test_two_sampling_rates_see_the_same_weather_and_errors():
    def run(interval_s):
        simulation = Simulation(random_network(3, 47, 19, 50), Weather(47, 19, START), met_interval_s=120)
        return [
            message for epoch in simulation.epochs(START, 1 / 6, interval_s) for message in epoch.messages
        ]

    slow, fast = run(300), run(30)
    assert len(slow) == 3 * (2 + 5)
    assert slow == [
        message for message in fast if not message.is_delay or message.time.timestamp() % 300 == 0
    ]


def test_a_stations_slants_share_its_zenith_error():
    stations, weather = random_network(200, 47, 19, 300), Weather(47, 19, START)
    time = START + timedelta(minutes=5)
    noisy = Simulation(stations, weather).messages(time)
    exact = Simulation(stations, weather, noise=NO_NOISE).messages(time)
    errors_mm = [
        [
            1000 * (slant.total_m - true.total_m) * np.sin(np.radians(slant.elevation_deg))
            for slant, true in zip(message.payload.slants, truth.payload.slants, strict=True)
            if slant.elevation_deg > 30
        ]
        for message, truth in zip(noisy, exact, strict=True)
    ]
    assert np.std([np.mean(errors) for errors in errors_mm]) == pytest.approx(3, rel=0.15)
    assert np.mean([np.std(errors, ddof=1) for errors in errors_mm]) == pytest.approx(1.5, rel=0.15)


@given(st.floats(-90, 90), st.floats(-180, 180), st.integers(0, 365), st.integers(0, 99))
def test_messages_are_valid_anywhere_in_any_season(latitude, longitude, day, seed):
    time = START + timedelta(days=day)
    stations = random_network(4, latitude, longitude, 100, seed)
    simulation = Simulation(stations, Weather(*centre(stations), time, seed=seed), seed=seed)
    messages = simulation.messages(time)
    assert [decode(message.topic, message.to_json()) for message in messages] == messages
    assert len(messages) == 8
    assert all(0.1 < pwv < 80 for pwv in simulation.true_pwv_mm(time))
    assert all(abs(station.longitude) <= 180 for station in stations)
