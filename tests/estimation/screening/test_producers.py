"""Barometers beside the producer's hydrostatic delay, and messages that contradict themselves."""

import csv
import gzip
import json
import math

import pytest

from tests.builders import lattice, message, station_engine, step
from tropostream.records.quality import faults
from tropostream.records.stations import Station

M_PER_HPA = 0.0022768  # at 45°


def standard_hpa(height_m):
    return 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2559


def run(height_m, series, hours=1):
    """A lone station's rows, from triples of the true, the barometer's and the producer's pressure."""
    engine, rows = station_engine([Station("A", 45, 10, height_m + 39, height_m)]), []
    for number, (true, read, theirs) in enumerate(series):
        t = 60 * hours * number
        sent = [
            message("zenith", "A", t, ztd_m=M_PER_HPA * true + 0.12, zhd_m=M_PER_HPA * theirs),
            message("met", "A", t, pressure_hpa=read),
        ]
        rows += step(engine, t, sent).stations
    return rows


def weather(height_m, hours=24):
    return [standard_hpa(height_m) + 5 * math.sin(hour / 5) for hour in range(hours)]


@pytest.mark.parametrize(("height_m", "by_hour"), [(320, 0), (230, 0), (140, 3), (60, 3)])
def test_sea_level_pressure_is_found_by_a_producer_that_follows_the_weather(height_m, by_hour):
    rows = run(height_m, [(p, p * 1013.25 / standard_hpa(height_m), p) for p in weather(height_m)])
    assert {faults(row.quality) for row in rows[by_hour:]} == {("pressure_at_sea_level",)}
    assert rows[-1].zwd_mm == pytest.approx(120, abs=2)
    assert height_m < 125 or faults(rows[0].quality)


def test_one_missed_move_does_not_make_a_producer_a_climatology():
    true = weather(80)
    theirs = [true[0]] * 3 + true[3:]
    rows = run(80, [(p, p + 9.6, their) for p, their in zip(true, theirs, strict=True)])
    assert faults(rows[-1].quality) == ("pressure_at_sea_level",)


def test_an_unexplained_difference_is_a_doubt():
    rows = run(100, [(p, p - 9, p) for p in weather(100)])
    assert faults(rows[-1].quality) == ("values_disagree",)


def test_a_strong_high_at_the_start_does_not_condemn_the_barometer():
    rows = run(140, [(p + 17, p + 17, standard_hpa(140)) for p in weather(140)])
    assert all(row.pressure_hpa for row in rows)
    assert not any(faults(row.quality) for row in rows[3:])


def test_a_constant_delay_does_not_condemn_a_real_winters_pressure(data):
    """Wuhan's winter is higher than the standard atmosphere by as much as a reduction from 100 m."""
    with gzip.open(data / "wuhan/pwv_and_rain_2018-2019.csv.gz", "rt") as stream:
        winter = [float(r["sp"]) for r in csv.DictReader(stream) if "2018/11" < r["date"] < "2019/02"]
    lifted = [p * standard_hpa(100) / standard_hpa(35) for p in winter[::6]]
    rows = run(100, [(p, p, standard_hpa(100)) for p in lifted], hours=6)
    assert len(rows) > 300 and not any(faults(row.quality) for row in rows)


def test_a_verdict_outlives_a_restart():
    stations = [Station("A", 45, 10, 99, 60)]
    engine = station_engine(stations)
    for hour, hpa in enumerate(weather(60, 6)):
        saved = json.loads(json.dumps(engine._stations.save()))
        engine = station_engine(stations)
        engine._stations.load(saved, set())
        sent = [
            message("zenith", "A", 60 * hour, zwd_m=0.12, zhd_m=M_PER_HPA * hpa),
            message("met", "A", 60 * hour, pressure_hpa=hpa + 7.2),
        ]
        (row,) = step(engine, 60 * hour, sent).stations
    assert faults(row.quality) == ("pressure_at_sea_level",)


@pytest.mark.parametrize("is_reduced", [True, False])
def test_a_network_that_ignores_its_relief_needs_no_producer(is_reduced):
    heights_m = [30, 260, 120, 200, 60, 290, 160, 240, 90]
    stations = [
        Station(s.id, s.latitude, s.longitude, h + 43, h) for s, h in zip(lattice(), heights_m, strict=True)
    ]
    sent = [message("zenith", s.id, 0, ztd_m=M_PER_HPA * standard_hpa(s.altitude_m) + 0.12) for s in stations]
    sent += [
        message("met", s.id, 0, pressure_hpa=standard_hpa(0 if is_reduced else s.altitude_m))
        for s in stations
    ]
    rows = step(station_engine(stations), 0, sent).stations
    assert ["pressure_at_sea_level" in row.quality for row in rows] == [is_reduced] * 9


@pytest.mark.parametrize(
    ("delays", "said"),
    [
        ({"ztd_m": 2.4, "zwd_m": 0.12, "zhd_m": 2.28}, None),
        ({"ztd_m": 2.4, "zwd_m": 0.002, "zhd_m": 2.28}, "is 2398 mm at the zenith"),
        ({"ztd_m": 2.4, "zhd_m": 1.5}, "hydrostatic delay is 1500 mm, but at this height"),
    ],
)
def test_delays_that_cannot_all_be_true_are_named(delays, said):
    result = step(station_engine(lattice(1, 1)), 0, [message("zenith", "S0", 0, **delays)])
    assert faults(result.stations[0].quality) == (("values_disagree",) if said else ())
    assert [said in notice for notice in result.notices] == ([True] if said else [])
