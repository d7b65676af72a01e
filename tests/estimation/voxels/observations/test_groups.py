"""A dense network's stations share error states. The rival is the same network with none shared."""

import json

import numpy as np
import pytest

from tests.builders import lattice, message, small_engine, step
from tropostream.estimation.voxels.observations import groups
from tropostream.records.estimates import Snapshot
from tropostream.records.offsets import largest_first

STATIONS = lattice(6, 6, step_deg=0.16)
BOUNDS = {"south": 46.9, "north": 47.9, "west": 18.8, "east": 20.0}
FAULTS = {"S8": {"gradient_north_m": 0.0015}, "S21": {"gradient_east_m": -0.001}}


@pytest.fixture
def engine(monkeypatch):
    def build(most_alone, stations=STATIONS):
        monkeypatch.setattr(groups, "_MOST_ALONE", most_alone)
        return small_engine(stations, BOUNDS)

    return build


def sloping(minutes, stations=STATIONS):
    def values(station):
        sound = {"zwd_m": 0.15 + 0.01 * (station.longitude - 19), "gradient_north_m": 0, "gradient_east_m": 0}
        return sound | FAULTS.get(station.id, {})

    return [message("zenith", station.id, minutes, **values(station)) for station in stations]


def trained(engine):
    return [step(engine, minutes, sloping(minutes)) for minutes in range(0, 2880, 360)][-1]


def handed_over(engine, successor):
    snapshot = engine.snapshot()
    arrays = {name: np.array(array) for name, array in snapshot.arrays.items()}
    successor.restore(Snapshot(json.loads(json.dumps(snapshot.values)), arrays))
    return successor


def test_groups_give_the_same_air_and_name_the_same_faults_with_fewer_states(engine):
    engines = engine(99), engine(0)
    alone, grouped = map(trained, engines)
    assert np.abs((grouped.field.pwv_mm - alone.field.pwv_mm) / alone.field.pwv_sigma_mm).max() < 0.3
    np.testing.assert_allclose(grouped.field.pwv_sigma_mm, alone.field.pwv_sigma_mm, rtol=0.1)
    first, second = largest_first(grouped.offsets)[:2]
    assert (first.station, second.station) == ("S8", "S21")
    assert (first.north_mm, second.east_mm) == pytest.approx((1.5, -1), abs=0.4)
    large, small = (len(each._field._runner.filters[0].state.mean) for each in engines)
    assert large - small >= 2 * len(STATIONS)


def test_groups_resume_with_the_same_numbers(engine):
    trained(first := engine(0))
    ours, theirs = (step(one, 2880, sloping(2880)) for one in (first, handed_over(first, engine(0))))
    np.testing.assert_array_equal(ours.field.wet_refractivity, theirs.field.wet_refractivity)
    assert ours.offsets == theirs.offsets


@pytest.mark.parametrize(
    ("before", "after", "stations"),
    [(99, 0, STATIONS), (0, 99, STATIONS), (0, 0, STATIONS[:9] + STATIONS[10:])],
    ids=["grown dense", "thinned", "a neighbour removed"],
)
def test_a_station_keeps_its_offsets_when_its_group_changes(engine, before, after, stations):
    learnt = largest_first(trained(first := engine(before)).offsets)[0]
    result = step(handed_over(first, engine(after, stations)), 2525, sloping(2525, stations))
    (kept,) = (each for each in result.offsets if each.station == "S8")
    assert kept.north_mm == pytest.approx(learnt.north_mm, abs=0.15)
