"""Soundings score the field before it sees them."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest

from tests.builders import at, lattice, message, settings, small_engine, step
from tropostream.estimation.scoring import Scorer
from tropostream.estimation.voxels.runner import LocalRunner
from tropostream.records.errors import MessageError
from tropostream.records.estimates import FieldEstimate
from tropostream.records.scores import by_site, pooled, unscored

STATIONS = lattice()
TILED = {"spacing_km": 30, "tile_cells": 2}


def sounding(minutes=0, site="SITE", heights_m=range(100, 13_000, 300), dewpoint_c=9, **keys):
    levels = [
        {"height_msl_m": 1000 * km, "pressure_hpa": 1000 * 0.88**km, "temperature_c": 15 - 6.5 * km}
        | {"dewpoint_c": dewpoint_c - 7 * km - 12 * (2 < km < 3.5)}
        for km in (height_m / 1000 for height_m in heights_m)
    ]
    return message("profile", site, minutes, **{"latitude": 47.3, "longitude": 19.5, "levels": levels} | keys)


def delays(minutes):
    return [message("zenith", s.id, minutes, zwd_m=0.12 + n / 900) for n, s in enumerate(STATIONS)]


def known_field():
    axes = np.array([0.0, 600, 1500, 3000, 5000, 8000, 12_000]), np.array([45.0, 48]), np.array([15.0, 21])
    height_m, latitude, longitude = np.meshgrid(*axes, indexing="ij")
    values = (50 + latitude - longitude + 2 * (longitude - 32)) * np.exp(-height_m / 2600)
    background, flat = 60 * np.exp(-height_m / 2400), np.zeros((2, 2))
    return FieldEstimate(*axes, values, 0.3 * values, background, flat, flat, flat, values, values, flat, 0)


def score(*soundings, minutes=0, field=None, **tables):
    profiles = [(each.station, each.payload) for each in soundings]
    return Scorer(settings(**tables)).step(at(minutes), field or known_field(), profiles)


def arrays(field):
    members = (getattr(field, member.name) for member in fields(field))
    return [np.asarray(member) for member in members if not isinstance(member, str)]


REFERENCE_CASES = (
    sounding(site="12982", latitude=46.25, longitude=20.1),
    sounding(
        site="14240", latitude=45.8219, longitude=16.0336, heights_m=range(400, 9000, 200), dewpoint_c=2
    ),
)


def test_scores_are_those_of_a_separate_implementation_that_reads_field_nc():
    scores = score(*REFERENCE_CASES)
    assert [each.layers for each in scores] == [6, 5]
    assert pooled(scores) == pytest.approx((2, 8.71, 11.74, 11.69, 0.6), abs=0.011)
    assert by_site(scores)["14240"] == pytest.approx((1, 10.92, 15.3, 14.88, 0.4), abs=0.011)


@pytest.mark.parametrize(
    ("keys", "interval_s", "status"),
    [
        ({"latitude": 48.1}, 300, "outside_grid"),
        ({"heights_m": range(100, 7900, 300)}, 300, "too_short"),
        ({"heights_m": (100, 3000, 6000, 9000)}, 300, "too_short"),
        ({"heights_m": (100, 200, 300, 400, 9000)}, 300, "too_short"),
        ({"heights_m": range(9000, 20_000, 500)}, 300, "too_short"),
        ({"heights_m": range(13_000, 0, -300)}, 300, "scored"),
        ({"minutes": -30}, 300, "scored"),
        ({"minutes": -45}, 300, "too_old"),
        ({"minutes": -45}, 3600, "scored"),
        ({"minutes": -180}, 21_600, "too_old"),
    ],
)
def test_a_sounding_that_cannot_judge_the_field_says_why(keys, interval_s, status):
    (found,) = scores = score(sounding(**keys), epochs={"interval_s": interval_s})
    assert found.status == status
    assert (found.field_rms_ppm is None) == (pooled(scores) is None) == (status in unscored(scores))


def test_what_is_underground_or_above_the_grid_does_not_count():
    (mountain,) = score(sounding(heights_m=range(1600, 13_000, 300)))
    assert (mountain.layers, mountain.points) == (5, 4)
    field = known_field()
    (low,) = score(sounding(), field=replace(field, height_msl_m=field.height_msl_m * 0.375))
    assert (low.layers, low.points) == (4, 4)


def test_an_ascent_under_its_launch_time_and_its_nominal_hour_is_scored_once():
    engine, restarted = small_engine(STATIONS), small_engine(STATIONS)
    assert step(engine, 15, [*delays(15), sounding(15)]).scores[0].status == "scored"
    snapshot = engine.snapshot()
    restarted.restore(replace(snapshot, values=json.loads(json.dumps(snapshot.values))))
    later = step(restarted, 60, [*delays(60), sounding(60), sounding(60, "OTHER")])
    assert {each.site: each.status for each in later.scores} == {"SITE": "repeat", "OTHER": "scored"}
    assert step(restarted, 360, [*delays(360), sounding(360)]).scores[0].status == "scored"
    both = score(sounding(-45), sounding(0), epochs={"interval_s": 3600})
    assert [each.status for each in both] == ["repeat", "scored"]


@pytest.mark.parametrize("grid", [None, TILED])
@pytest.mark.parametrize(("sites", "keys"), [(["site"], {}), (["*"], {}), (["OTHER"], {"score_only": True})])
def test_a_sounding_for_scoring_only_gets_the_same_score_and_leaves_no_trace(grid, sites, keys):
    blind, scoring = (small_engine(STATIONS, grid, field={"score_only_sites": sites}) for _ in range(2))
    assimilated = step(small_engine(STATIONS, grid), 5, [*delays(5), sounding(5)])
    without, marked = step(blind, 5, delays(5)), step(scoring, 5, [*delays(5), sounding(5, **keys)])
    assert marked.scores == (replace(assimilated.scores[0], use="score_only"),)
    assert np.abs(assimilated.field.wet_refractivity - without.field.wet_refractivity).max() > 1
    for one, other in ((without, marked), (step(blind, 10, delays(10)), step(scoring, 10, delays(10)))):
        assert one.health == other.health
        assert all(map(np.array_equal, arrays(one.field), arrays(other.field)))


def test_a_mark_that_is_no_boolean_is_refused_rather_than_assimilated():
    with pytest.raises(MessageError, match="score_only: Input should be a valid boolean"):
        sounding(score_only="yes")


@pytest.mark.parametrize("grid", [None, TILED])
def test_soundings_in_a_step_of_their_own_give_what_one_step_would(grid, monkeypatch):
    def run():
        engine = small_engine(STATIONS, grid)
        return [step(engine, m, [*delays(m), *[sounding(m - 20)] * (m != 120)]) for m in (0, 60, 120)]

    apart, real_step, runs = run(), LocalRunner.step, iter([-20, 40, None])

    def together(runner, observations):
        if not observations[0].delays:
            return [each._replace(innovations=np.zeros(0)) for each in together.last]
        minutes = next(runs)
        profiles = [] if minutes is None else [("SITE", sounding(minutes).payload)]
        together.last = real_step(runner, [replace(seen, profiles=profiles) for seen in observations])
        return together.last

    monkeypatch.setattr(LocalRunner, "step", together)
    for one, other in zip(apart, run(), strict=True):
        assert one.health == pytest.approx(other.health, rel=1e-8)
        for ours, theirs in zip(arrays(one.field), arrays(other.field), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-7)
