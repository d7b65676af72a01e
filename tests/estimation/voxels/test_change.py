"""A snapshot outlives a change of stations, of the grid and of its tiles."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.builders import lattice, message, small_engine, step
from tropostream.estimation.voxels.columns import column
from tropostream.records.estimates import Snapshot
from tropostream.records.stations import Station

STATIONS = lattice()
BOUNDS = {"south": 46.9, "north": 47.9, "west": 18.8, "east": 20.0}


def sloping(stations, minutes):
    return [message("zenith", s.id, minutes, zwd_m=0.2 + 0.03 * (s.longitude - 19)) for s in stations]


def trained(grid=BOUNDS):
    engine = small_engine(STATIONS, grid)
    for minutes in range(5, 30, 5):
        step(engine, minutes, sloping(STATIONS, minutes))
    return engine


def handed_over(engine, successor):
    snapshot = engine.snapshot()
    arrays = {name: np.array(array) for name, array in snapshot.arrays.items()}
    successor.restore(Snapshot(json.loads(json.dumps(snapshot.values, allow_nan=False)), arrays))
    return successor


@pytest.mark.parametrize(
    "stations",
    [
        [Station("NEW", 47.2, 19.2, 140, 100), *STATIONS],
        STATIONS[:0:-1],
        [replace(STATIONS[0], latitude=47.1, height_msl_m=190), *STATIONS[1:]],
    ],
    ids=["added", "removed and reordered", "moved"],
)
def test_a_changed_station_list_keeps_the_field_and_its_sigma(stations):
    engine = trained()
    successor = handed_over(engine, small_engine(stations, BOUNDS))
    ours, theirs = (step(one, 30, []).field for one in (engine, successor))
    np.testing.assert_allclose(theirs.wet_refractivity, ours.wet_refractivity)
    np.testing.assert_allclose(theirs.wet_refractivity_sigma, ours.wet_refractivity_sigma)


def test_a_moved_station_starts_afresh_and_the_others_carry_on():
    stations = [replace(STATIONS[0], height_msl_m=190), *STATIONS[1:]]
    result = step(handed_over(trained(), small_engine(stations, BOUNDS)), 30, sloping(stations, 30))
    assert [estimate.normalised_innovation is None for estimate in result.stations] == [True] + [False] * 8


@pytest.mark.parametrize(
    "grid",
    [
        {"spacing_km": 20},
        {"south": 46.5, "east": 21.0},
        {"levels_msl_m": (0, 400, 800, 1500, 2500, 4000, 6000, 11_000)},
        {"voxels": "constant", "spacing_km": 15},
        {"spacing_km": 20, "tile_cells": 2},
    ],
    ids=["finer", "wider", "other levels", "constant voxels", "tiled"],
)
def test_a_changed_grid_carries_the_field_over(grid):
    engine = trained()
    successor = handed_over(engine, small_engine(STATIONS, BOUNDS | grid))
    fields = [step(one, 30, []).field for one in (engine, successor, small_engine(STATIONS, BOUNDS | grid))]
    for station in STATIONS:
        old, new, fresh = (column(f, f.pwv_mm, station.latitude, station.longitude) for f in fields)
        # On levels this coarse, cells' midpoints and their corners integrate a curved profile differently.
        assert new == pytest.approx(old, abs=2.5 if "voxels" in grid else 0.8)
        assert abs(fresh - old) > 5
    assert step(successor, 35, sloping(STATIONS, 35)).health["innovation_rms"] < 1


def test_tiles_resume_with_the_same_numbers():
    grid = BOUNDS | {"spacing_km": 20, "tile_cells": 2}
    engine = trained(grid)
    successor = handed_over(engine, small_engine(STATIONS, grid))
    ours, theirs = (step(one, 30, sloping(STATIONS, 30)).field for one in (engine, successor))
    np.testing.assert_array_equal(ours.wet_refractivity, theirs.wet_refractivity)
    np.testing.assert_array_equal(ours.wet_refractivity_sigma, theirs.wet_refractivity_sigma)


@pytest.mark.parametrize(("latitude", "is_kept"), [(47.2, True), (48.6, False)])
def test_a_grid_that_follows_the_stations_stays_while_it_holds_them(latitude, is_kept):
    engine, stations = (
        trained({}),
        [*STATIONS, *(Station(f"N{n}", latitude, 19.1 + n / 9, 140, 100) for n in range(6))],
    )
    fresh = small_engine(stations)
    assert fresh.grid.describe() != engine.grid.describe()
    assert (
        handed_over(engine, small_engine(stations)).grid.describe()
        == (engine if is_kept else fresh).grid.describe()
    )
