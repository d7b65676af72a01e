import csv
import json
import math
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.faulty_station import faulty_station, front_flags
from tests.builders import at, lattice, message, settings, station_engine, step
from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.epochs.grouping import Epoch, group_epochs
from tropostream.estimation.epochs.intake import sort_epoch
from tropostream.estimation.network import Network
from tropostream.estimation.stations.stage import StationStage
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.results.residual_csv import write_residuals
from tropostream.formats.station_list import load_stations
from tropostream.records.estimates import EpochResult
from tropostream.records.quality import faults, is_trusted
from tropostream.service.storage.database import DATABASE_NAME
from tropostream.service.storage.results import Store, StoredResult
from tropostream.service.storage.schema import migrate
from tropostream.settings import load_settings

GRID = lattice(3, 3)


def zeniths(minutes, **extra_mm):
    return [message("zenith", s.id, minutes, zwd_m=0.15 + extra_mm.get(s.id, 0) / 1000) for s in GRID]


def untrusted(result):
    return [row.station for row in result.stations if not is_trusted(row.quality)]


def test_a_step_is_quarantined_at_once_and_released_after_three_good_epochs():
    engine = station_engine(GRID)
    results = [step(engine, 5 * n, zeniths(5 * n, S4=80 * (5 <= n < 9))) for n in range(13)]
    assert [untrusted(result) for result in results] == [[]] * 5 + [["S4"]] * 6 + [[]] * 2
    assert results[6].health["quarantined_stations"] == 1
    assert [results[n].stations[4].zwd_mm for n in (6, 11)] == pytest.approx([230, 150], abs=0.5)


def test_a_passing_storm_is_believed_but_a_departure_that_stays_is_not():
    def flagged(extra_mm):
        engine = station_engine(GRID)
        return any(untrusted(step(engine, t, zeniths(t, S4=extra_mm(t)))) for t in range(0, 300, 5))

    assert not flagged(lambda t: 80 * math.exp(-(((t - 120) / 30) ** 2)))
    assert flagged(lambda t: min(t / 1.5, 80))


def test_a_step_of_the_whole_network_is_believed():
    engine, wetter = station_engine(GRID), {station.id: 90 for station in GRID}
    assert not any(
        untrusted(step(engine, t, zeniths(t, **wetter if t > 20 else {}))) for t in range(0, 45, 5)
    )


def test_a_lone_station_loses_one_epoch_to_a_jump_and_no_more():
    engine = station_engine(lattice(1, 1))
    series = enumerate([0.05, 0.05, 0.22, 0.22])
    rows = [step(engine, 60 * n, [message("zenith", "S0", 60 * n, zwd_m=m)]).stations[0] for n, m in series]
    assert [faults(row.quality) for row in rows] == [(), (), ("delay_jump",), ()]


def test_screening_can_be_turned_off():
    assert untrusted(step(station_engine(GRID), 0, zeniths(0, S4=80))) == ["S4"]
    assert not untrusted(step(station_engine(GRID, screening={"enabled": False}), 0, zeniths(0, S4=80)))


def sky(minutes, error_m):
    """Twelve rays through 150 mm. The error is on the one at azimuth 100° and elevation 50°."""
    slants = [
        {"satellite": f"G{n:02}", "azimuth_deg": 10 + 30 * n, "elevation_deg": elevation}
        | {"wet_m": 0.15 / math.sin(math.radians(elevation)) + error_m * (n == 3)}
        for n, elevation in enumerate([25, 70, 35, 50] * 3)
    ]
    return message("slants", "S0", minutes, slants=slants)


def test_a_stray_slant_is_left_out():
    result = step(station_engine(lattice(1, 1)), 0, [sky(0, 0.3)])
    assert result.health["rejected_slants"] == 1
    assert faults(result.stations[0].quality) == ("slants_rejected",)
    assert result.stations[0].zwd_mm == pytest.approx(150, abs=0.5)


def test_residuals_reach_their_bin_in_the_file_and_the_store(tmp_path):
    stage = StationStage(network := Network(lattice(1, 1)), settings())
    for t in (0, 5):
        intake = sort_epoch(Epoch(at(t), (sky(t, 0.026),)), network)
        skies = stage.step(at(t), intake, Climatology(at(t))).skies
    write_residuals(tmp_path / "residuals.csv", skies)
    rows = list(csv.DictReader((tmp_path / "residuals.csv").read_text().splitlines()))
    worst = max(rows, key=lambda row: float(row["rms_mm"]))
    assert (len(rows), worst["azimuth_from_deg"], worst["elevation_from_deg"]) == (12, "90", "45")
    assert float(worst["mean_mm"]) == pytest.approx(26 * math.sin(math.radians(50)), abs=1)
    assert float(worst["count"]) == pytest.approx(2, abs=0.01)

    with closing(sqlite3.connect(tmp_path / DATABASE_NAME)) as db, db:
        migrate(db, tmp_path)
        for t in (5, 10):
            StoredResult.pack(EpochResult(at(t), (), None, {}, skies=skies)).insert(db)
    stored = Store(tmp_path).sky("S0")
    assert (stored.time, Store(tmp_path).sky("S1")) == (at(10), None)
    np.testing.assert_allclose(stored.mean_mm, skies[0].mean_mm, rtol=1e-6)


def test_a_restored_engine_carries_on_to_the_bit():
    def epoch(engine, t):
        met = [message("met", s.id, t, pressure_hpa=1000 + 20 * (t > 5 and s.id == "S2")) for s in GRID]
        return step(engine, t, [sky(t, 0.01), *zeniths(t, S4=80 * (t < 20))[1:], *met])

    first, second = station_engine(GRID), station_engine(GRID)
    assert [untrusted(epoch(first, t)) for t in (0, 5, 10)] == [["S4"]] * 3
    saved = first.snapshot()
    second.restore(replace(saved, values=json.loads(json.dumps(saved.values, allow_nan=False))))
    for t in range(15, 45, 5):
        assert epoch(first, t).stations == epoch(second, t).stations
    assert first.snapshot().values == second.snapshot().values


def test_the_innovation_is_the_surprise_in_sigmas():
    """By hand, over an hour: variances of 25 (walk), 47.1 (rate), and 1 for each of the two readings."""
    engine = station_engine(lattice(1, 1))
    first, second = (
        step(engine, t, [message("zenith", "S0", t, zwd_m=m)]).stations[0] for t, m in ((0, 0.1), (60, 0.09))
    )
    assert first.normalised_innovation is None
    assert second.normalised_innovation == pytest.approx(-10 / math.sqrt(74.1), abs=0.01)


@pytest.mark.parametrize(("gradient_mm", "expected"), [(15, set()), (100, {"bad_gradient"})])
def test_neighbours_vouch_for_a_steep_gradient_but_not_for_an_impossible_one(gradient_mm, expected):
    sent = [message("zenith", s.id, 0, zwd_m=0.15, gradient_east_m=gradient_mm / 1000) for s in GRID]
    assert [set(faults(row.quality)) for row in step(station_engine(GRID), 0, sent).stations] == [
        expected
    ] * 9


def test_a_station_8_cm_high_keeps_its_row_but_is_not_offered_to_the_field():
    stage = StationStage(network := Network(GRID), settings())
    results = stage.step(
        at(0), sort_epoch(Epoch(at(0), tuple(zeniths(0, S4=80))), network), Climatology(at(0))
    )
    assert len(results.estimates) == 9
    assert [delays.number for delays in results.trusted] == [0, 1, 2, 3, 5, 6, 7, 8]


def test_one_of_fifty_simulated_stations_is_caught_in_its_first_epoch():
    assert faulty_station(0, epochs=1).epochs_to_flag == 1


@pytest.mark.parametrize("case", ["regional, hourly", "one station, 5 min"])
def test_a_front_and_a_cell_raise_no_flag(case):
    assert set(front_flags(case)) == {"rows"}


@pytest.mark.parametrize(
    ("file", "station", "fault"),
    [("delays/CO24043X.TRP", "ZADA", "quarantined"), ("hourly_windows/CO24040H.TRP", "FEHE", "bad_gradient")],
)
def test_hungarys_real_faults_are_found(data, file, station, fault):
    engine = station_engine(load_stations(load_settings(data / "hungary/tropostream.toml")))
    messages = sorted(read_messages(data / "hungary" / file), key=lambda one: one.time)
    rows = [row for epoch in group_epochs(messages, 3600) for row in engine.step(epoch).stations]
    assert {row.station for row in rows if fault in faults(row.quality)} == {station}
