import math
from pathlib import Path

import numpy as np
import pytest

from tests.builders import lattice, message, station_engine, step
from tropostream.records.quality import Fault, faults
from tropostream.records.stations import Station

HILL = Station("S0", 47, 19, 840, 800)


def run(stations, hours, wrong, hpa=1002):
    """S0's hourly rows. `wrong` gives what it sends in place of the truth."""
    engine, rows = station_engine(stations), []
    for hour in range(hours):
        wave, messages = math.sin(hour / 4 + 0.1), []
        for station in stations:
            met = {"pressure_hpa": hpa + wave, "temperature_c": 17 + wave, "humidity_pct": 60 - wave}
            met |= wrong(hour) if station.id == "S0" else {}
            messages += [message("met", station.id, 60 * hour, **met)]
            messages += [message("zenith", station.id, 60 * hour, ztd_m=0.00228 * hpa + 0.15)]
        rows.append(step(engine, 60 * hour, messages).stations[0])
    return rows


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("pressure_hpa", 92_100, "pressure_in_pa"),
        ("pressure_hpa", 92.1, "pressure_in_kpa"),
        ("pressure_hpa", 27.2, "pressure_in_inhg"),
        ("pressure_hpa", 690.8, "pressure_in_mmhg"),
        ("pressure_hpa", 1013, "pressure_at_sea_level"),
        ("pressure_hpa", 0, "pressure_out_of_range"),
        ("temperature_c", 290.2, "temperature_in_kelvin"),
        ("temperature_c", 55, "temperature_in_fahrenheit"),
        ("temperature_c", -99.9, "temperature_out_of_range"),
        ("humidity_pct", 0.6, "humidity_as_fraction"),
        ("humidity_pct", 999, "humidity_out_of_range"),
    ],
)
def test_a_wrong_reading_is_named_and_unused_until_it_is_repaired(name, value, fault):
    rows = run([HILL], 3, lambda hour: {name: value} if hour == 1 else {}, hpa=921)
    assert [faults(row.quality) for row in rows] == [(), (fault,), ()]
    assert getattr(rows[1], name) is None


def test_neighbours_expose_sea_level_pressure_in_the_lowland():
    (row,) = run(lattice(), 1, lambda hour: {"pressure_hpa": 1014})
    assert row.quality == "pressure_at_sea_level;pressure_from_neighbours"
    assert row.zhd_mm == pytest.approx(2.2768 * 1002.1, abs=1)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("pressure_hpa", 1002.3, ("pressure_stuck",)),
        ("temperature_c", 17.2, ("temperature_stuck",)),
        ("humidity_pct", 70.0, ("humidity_stuck",)),
        ("humidity_pct", 100.1, ()),
    ],
)
def test_a_value_that_never_changes_is_stuck_unless_it_is_fog(name, value, expected):
    rows = run(lattice(1, 1), 26, lambda hour: {name: value})
    assert (faults(rows[4].quality), faults(rows[-1].quality)) == ((), expected)


def test_a_drifting_barometer_is_dropped_and_taken_back():
    rows = run(lattice(), 48, lambda hour: {"pressure_hpa": 1002 - hour / 5} if hour < 36 else {})
    assert [faults(rows[hour].quality) for hour in (5, 35, 47)] == [(), ("pressure_drifting",), ()]


def test_kitt_peaks_barometer_is_caught(data):
    """On its sound days the site stays between 782 and 801 hPa."""
    table = np.loadtxt(data / "formats/suominet/KITThr_2016.plt", usecols=(0, 3, 4))
    february = table[(table[:, 0] >= 32) & (table[:, 0] < 46) & (table[:, 1:] > 0).all(axis=1)]
    engine, used = station_engine([Station("KITT", 31.96, -111.6, 2040, 2070)]), 0
    for day, ztd_mm, hpa in february.tolist():
        t = round(1440 * day)
        sent = [
            message("met", "KITT", t, pressure_hpa=hpa),
            message("zenith", "KITT", t, ztd_m=ztd_mm / 1000),
        ]
        used += not 778 < (step(engine, t, sent).stations[0].pressure_hpa or 790) < 805
    assert used < sum(not 778 < hpa < 805 for hpa in february[:, 2]) / 10


def test_the_manual_explains_every_fault():
    manual = (Path(__file__).parents[3] / "docs/reference/quality.md").read_text()
    assert [fault for fault in Fault if f"`{fault}`" not in manual] == []


@pytest.mark.parametrize(
    ("cold", "expected"), [({"S0"}, ["S0"]), ({"S0", "S1", "S3"}, [])], ids=["alone", "front"]
)
def test_a_thermometer_far_from_every_neighbours_is_left_out(cold, expected):
    sent = [message("met", s.id, 0, temperature_c=5 if s.id in cold else 25) for s in lattice()]
    sent += [message("zenith", s.id, 0, ztd_m=2.43) for s in lattice()]
    rows = step(station_engine(lattice()), 0, sent).stations
    assert [row.station for row in rows if "temperature_apart" in row.quality] == expected
    assert [row.station for row in rows if row.temperature_c is None] == expected
