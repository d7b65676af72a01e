from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tropostream.studies.simulation.lasting import TYPICAL, Lasting, Offsets
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)
STATIONS, WEATHER = random_network(200, 47, 19, 300), Weather(47, 19, START)


def readings(lasting, time):
    messages = Simulation(STATIONS, WEATHER, kind="zenith", lasting=lasting).messages(time)
    met, delays = ([m.payload for m in messages if m.is_delay == wanted] for wanted in (False, True))
    metres = np.array([(d.ztd_m, d.gradient_north_m, d.gradient_east_m) for d in delays])
    return np.column_stack([1000 * metres, [reading.pressure_hpa for reading in met]])


def test_offsets_have_their_sizes_and_never_change():
    now, later = (readings(TYPICAL, t) - readings(Lasting(), t) for t in (START, START + timedelta(days=90)))
    assert now.std(axis=0) == pytest.approx([2.5, 0.6, 0.6, 0.75], rel=0.15)
    assert later == pytest.approx(now, abs=0.021)


def test_wrong_heights_are_in_the_list_and_not_in_the_delays():
    lasting = Lasting(height_m=3, height_blunder_m=40)
    assert (readings(lasting, START) == readings(Lasting(), START)).all()
    assert Simulation(STATIONS, WEATHER).stations == tuple(STATIONS)
    listed = Simulation(STATIONS, WEATHER, lasting=lasting).stations
    wrong_m = np.abs([one.altitude_m - true.altitude_m for one, true in zip(listed, STATIONS, strict=True)])
    assert np.sum(wrong_m > 12) == 25
    assert 1.5 < np.median(wrong_m) < 3.5


def test_slants_carry_the_pattern_of_their_direction():
    lasting = Lasting(azimuth_mm=3, elevation_mm=5)
    bent, plain = (
        Simulation(STATIONS[:1], WEATHER, lasting=given).messages(START)[-1].payload.slants
        for given in (lasting, Lasting())
    )
    errors_mm = [1000 * (one.total_m - other.total_m) for one, other in zip(bent, plain, strict=True)]
    assert 1 < np.std(errors_mm) < 15


@pytest.mark.parametrize(("elevation", "sigma_mm"), [(0, 3), (60, 1.5), (90, 0)])
def test_the_pattern_by_azimuth_fades_towards_the_zenith(elevation, sigma_mm):
    offsets = Offsets(Lasting(azimuth_mm=3), 2000, np.random.default_rng(0))
    sky_m = offsets.sky_m(np.arange(2000), np.full(2000, 70.0), np.full(2000, elevation))
    assert 1000 * sky_m.std() == pytest.approx(sigma_mm, rel=0.1, abs=1e-9)
