import gzip
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.linalg import expm

from tests.builders import lattice, message, station_engine, step
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.estimation.stations.filter import _dynamics
from tropostream.records.messages import decode
from tropostream.records.stations import Station

MET = {"pressure_hpa": 1000, "temperature_c": 15}


def test_a_textbook_station():
    """By hand: ZHD = 2.2768 mm/hPa at 45°, Tm = 70.2 + 0.72 T, and Π = 0.1583 at that Tm."""
    engine = station_engine([Station("A", 45, 10, 47, 0)])
    (found,) = step(engine, 5, [message("zenith", "A", 5, ztd_m=2.4), message("met", "A", 4, **MET)]).stations
    assert (found.ztd_mm, found.zhd_mm, found.tm_k) == pytest.approx((2400, 2276.8, 277.67), abs=0.01)
    assert found.pwv_mm == pytest.approx(123.2 * 0.1583, abs=0.01)
    assert found.quality == "good"


def test_pressure_is_carried_from_the_sensor_to_the_antenna():
    engine = station_engine([Station("A", 45, 10, 77, 30, sensor_height_msl_m=0)])
    (found,) = step(engine, 5, [message("zenith", "A", 5, ztd_m=2.4), message("met", "A", 5, **MET)]).stations
    air_column_hpa = 1.209 * 9.81 * 30 / 100
    assert found.zhd_mm == pytest.approx(2.2768 * (1000 - air_column_hpa), abs=0.1)


def test_pressure_falls_back_in_order_and_sigma_grows():
    stations = [*lattice(1, 2), Station("C", 52, 19, 140, 100), Station("D", 42, 19, 140, 100)]
    messages = [message("zenith", name, 5, ztd_m=2.4, zhd_m=2.25) for name in ("S0", "S1", "C")]
    messages += [message("zenith", "D", 5, ztd_m=2.4), message("met", "S0", 5, **MET)]
    found = {one.station: one for one in step(station_engine(stations), 5, messages).stations}
    own, near, told, guessed = (found[name] for name in ("S0", "S1", "C", "D"))
    assert [one.quality.split(";")[0] for one in (own, near, told, guessed)] == [
        "good",
        "pressure_from_neighbours",
        "pressure_from_message",
        "pressure_from_climatology",
    ]
    assert (near.zhd_mm, told.zhd_mm) == pytest.approx((own.zhd_mm, 2250))
    assert own.pwv_sigma_mm < near.pwv_sigma_mm < told.pwv_sigma_mm < guessed.pwv_sigma_mm


def test_a_reading_serves_until_it_is_stale():
    engine = station_engine(lattice(1, 1))
    step(engine, 0, [message("met", "S0", 0, **MET)])
    qualities = [
        step(engine, t, [message("zenith", "S0", t, ztd_m=2.4)]).stations[0].quality for t in (60, 65)
    ]
    assert qualities == ["good", "pressure_from_climatology;temperature_from_climatology"]


def test_a_barometer_corrects_the_producers_split_of_the_total():
    messages = [message("zenith", "S0", 5, zwd_m=0.1, zhd_m=2.3), message("met", "S0", 5, **MET)]
    (found,) = step(station_engine(lattice(1, 1)), 5, messages).stations
    assert (found.ztd_mm, found.zwd_mm) == pytest.approx((2400, 123.6), abs=0.1)


def test_duplicates_count_once_and_a_revision_wins():
    old, new = (message("zenith", "S0", 5, zwd_m=value) for value in (0.1, 0.12))
    once, repeated = (step(station_engine(lattice(1, 1)), 5, sent) for sent in ([new], [old, new, new]))
    assert once.stations == repeated.stations


def test_a_missing_sea_level_height_comes_from_the_geoid():
    """EGM96 is 39.05 m above the ellipsoid there."""
    bare, full = (
        step(station_engine([station]), 5, [message("zenith", "A", 5, ztd_m=2.4)])
        for station in (Station("A", 45, 10, 47), Station("A", 45, 10, 47, 7.95))
    )
    assert bare.stations[0].zhd_mm == pytest.approx(full.stations[0].zhd_mm, abs=0.2)
    assert bare.notices == ()


def test_the_rate_follows_a_ramp():
    engine = station_engine(lattice(1, 1))
    for t in range(0, 125, 5):
        (found,) = step(engine, t, [message("zenith", "S0", t, zwd_m=0.1 + 0.03 * t / 60)]).stations
    assert found.zwd_mm == pytest.approx(160, abs=1)
    assert 15 < found.zwd_rate_mm_h < 30


@pytest.mark.parametrize("hours", [0.01, 1, 6])
def test_the_dynamics_equal_van_loans_discretisation(hours):
    drift = np.array([[0, 1, 0, 0], [0, -1, 0, 0], [0, 0, -0.5, 0], [0, 0, 0, -0.5]])
    both = expm(np.block([[-drift, np.diag([25, 128, 1, 1])], [np.zeros((4, 4)), drift.T]]) * hours)
    transition, noise = _dynamics(hours)
    assert transition == pytest.approx(both[4:, 4:].T)
    assert noise == pytest.approx(both[4:, 4:].T @ both[:4, 4:])


def test_wuhans_slants_give_back_the_producers_ztd(data):
    with gzip.open(data / "wuhan/ztd_2023002_wuh2.gz", "rt") as file:
        rows = [line.split() for line in file if line.startswith("  2023")]
    midnight = datetime(2023, 1, 2, tzinfo=UTC)
    producer = {
        midnight + timedelta(hours=int(row[3]), minutes=int(row[4]), seconds=float(row[5])): 1000
        * sum(map(float, row[6:9]))
        for row in rows
    }
    with gzip.open(data / "wuhan/slants_2023-01-02.jsonl.gz") as file:
        messages = [decode(**json.loads(line)) for line in file]
    engine = station_engine([Station("WUH2", 30.531679, 114.357269, 28.16, 42.56)])
    errors = [
        engine.step(epoch).stations[0].ztd_mm - producer[epoch.time]
        for epoch in group_epochs(messages, 300)
        if epoch.time in producer
    ]
    assert len(errors) > 280
    assert np.sqrt(np.mean(np.square(errors))) < 4
