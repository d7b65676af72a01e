import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import nowcast as scoring
from tests.builders import START, lattice, message, small_engine, station_engine, step
from tropostream.estimation.network import Network
from tropostream.estimation.nowcast.regions import split
from tropostream.estimation.nowcast.stage import NowcastStage
from tropostream.records.nowcasts import LEADS_S, pooled_by_lead

T0 = START.timestamp()


def waves(stations, hours, east_km_h=40, north_km_h=-20):
    """A frozen pattern that is carried along, in mm at each station."""
    longitude = np.unwrap([s.longitude for s in stations], period=360)
    east = 74 * (longitude - longitude[0]) - east_km_h * hours
    north = 111 * np.array([s.latitude - 47 for s in stations]) - north_km_h * hours
    return 20 + 3 * np.sin(east / 90 + north / 200) + 2 * np.cos(north / 70 - east / 300)


def run(stations, pwv_mm, hours, interval_s=3600):
    stage = NowcastStage(Network(stations), interval_s)
    ids = [station.id for station in stations]
    times_h = np.arange(0, hours, interval_s / 3600)
    return [stage.step(T0 + round(3600 * h), dict(zip(ids, pwv_mm(h), strict=True))) for h in times_h]


def skill(nowcasts):
    return pooled_by_lead(score for nowcast in nowcasts for score in nowcast.scores)


@pytest.mark.parametrize(("side", "longitude", "interval_s"), [(6, 19, 3600), (6, 179, 1200), (12, 19, 3600)])
def test_a_pattern_that_is_carried_along_is_forecast(side, longitude, interval_s):
    stations, random = lattice(side, side, longitude=longitude, step_deg=4.8 / side), np.random.default_rng(0)
    nowcasts = run(stations, lambda h: waves(stations, h) + random.normal(0, 0.2, side**2), 24, interval_s)
    scores = skill(nowcasts[len(nowcasts) // 2 :])
    assert [score.lead_s for score in scores] == list(LEADS_S)
    for score in scores:
        assert score.rms_mm < 0.55 * score.persistence_rms_mm
        assert score.within_2_sigma > 0.88


def test_random_walks_give_persistence_with_their_own_sigma():
    stations = lattice(5, 5)
    walks = 30 + np.random.default_rng(1).normal(0, 0.5, (120, 25)).cumsum(axis=0)
    nowcasts = run(stations, lambda h: walks[int(h)], 120)
    for score in skill(nowcasts[24:]):
        assert score.rms_mm < 1.02 * score.persistence_rms_mm
        assert 0.92 < score.within_2_sigma < 0.98
    sigmas = np.reshape([forecast.pwv_sigma_mm for forecast in nowcasts[-1].forecasts], (25, 3))
    assert sigmas.mean(axis=0) == pytest.approx(0.5 * np.sqrt([1, 2, 3]), rel=0.15)


def test_a_few_stations_give_persistence_and_learn_its_error():
    stations = lattice(1, 2)
    walks = 40 + np.random.default_rng(2).normal(0, 0.4, (240, 2)).cumsum(axis=0)
    nowcasts = run(stations, lambda h: walks[int(h)], 240)
    assert [forecast.pwv_mm for forecast in nowcasts[-1].forecasts] == walks[-1].repeat(3).tolist()
    assert all(0.92 < score.within_2_sigma <= 1 for score in skill(nowcasts))
    assert nowcasts[-1].forecasts[0].pwv_sigma_mm < 0.6 * nowcasts[0].forecasts[0].pwv_sigma_mm


def test_an_error_that_comes_back_each_day_is_learnt():
    stations, random = lattice(4, 4), np.random.default_rng(3)
    daily_mm = random.normal(0, 1, 24)
    nowcasts = run(stations, lambda h: 15 + daily_mm[int(h) % 24] + random.normal(0, 0.2, 16), 24 * 6)
    # Knowing only the mean would leave 0.71 of persistence's error.
    assert all(score.rms_mm < 0.5 * score.persistence_rms_mm for score in skill(nowcasts[-24:]))


def test_the_scores_are_those_of_the_published_forecasts():
    results = list(scoring.quiet(8, days=0.5, interval_s=1800))
    errors = scoring.station_errors(results)
    for score in pooled_by_lead(score for result in results for score in result.forecast_scores):
        mine = score.rms_mm, score.rms_mm / score.persistence_rms_mm, score.within_2_sigma
        assert mine == pytest.approx(scoring.skill(errors, score.lead_s))


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([60, 420, 3600, 10_800]), st.sampled_from([0, 1e-3, 40]))
def test_any_gaps_and_values_give_finite_forecasts(seed, interval_s, scatter_mm):
    random = np.random.default_rng(seed)
    stations = [
        replace(s, latitude=float(random.choice([47, s.latitude, 90, -47])), longitude=s.longitude % 19.8)
        for s in lattice(3, 4)
    ]
    stage, time_s = NowcastStage(Network(stations), interval_s), T0
    for _ in range(30):
        time_s += interval_s * int(random.choice([1, 1, 1, 2, 500]))
        share = random.choice([0, 0.5, 1, 1])
        pwv_mm = {s.id: scatter_mm * random.uniform(0, 2) for s in stations if random.random() < share}
        forecasts = stage.step(time_s, pwv_mm).forecasts
        assert len(forecasts) == 3 * len(pwv_mm)
        assert all(0 <= each.pwv_mm < 300 and 0 < each.pwv_sigma_mm < 1000 for each in forecasts)


def test_each_station_of_a_large_network_is_one_regions_own():
    regions = list(split(Network(lattice(20, 20, step_deg=0.2))))
    assert sorted(n for region in regions for n in region.numbers[: region.own]) == list(range(400))
    assert all(region.own < len(set(region.numbers)) == len(region.numbers) <= 112 for region in regions)


def steps(engine, stations, hours):
    for hour in hours:
        zwd_m = waves(stations, hour) / 155
        sent = [message("zenith", s.id, 60 * hour, zwd_m=z) for s, z in zip(stations, zwd_m, strict=True)]
        yield step(engine, 60 * hour, sent)


HOURLY = {"epochs": {"interval_s": 3600}}


def test_a_restart_changes_no_forecast_and_another_list_carries_on():
    stations = lattice(4, 4, step_deg=0.8)
    engine = station_engine(stations, **HOURLY)
    list(steps(engine, stations, range(8)))
    snapshot = replace(engine.snapshot(), values=json.loads(json.dumps(engine.snapshot().values)))
    same, fewer = station_engine(stations, **HOURLY), station_engine(stations[:-1], **HOURLY)
    same.restore(snapshot)
    fewer.restore(snapshot)
    expected = list(steps(engine, stations, range(8, 12)))
    assert list(steps(same, stations, range(8, 12))) == expected
    (first,) = steps(fewer, stations[:-1], [8])
    assert [score.forecasts for score in first.forecast_scores] == [15] * 3


def test_the_map_is_forecast_and_the_filters_do_not_hear_of_it():
    stations = lattice(5, 5, step_deg=0.8)
    on, off = (
        list(steps(small_engine(stations, {"spacing_km": 90}, nowcast=table, **HOURLY), stations, range(16)))
        for table in ({}, {"enabled": False})
    )
    assert on[-1].stations == off[-1].stations
    assert np.array_equal(on[-1].field.wet_refractivity, off[-1].field.wet_refractivity)
    assert not off[-1].forecasts
    assert off[-1].field.pwv_forecast_mm is None
    _, ratio, inside = scoring.skill(scoring.map_errors(on[8:]), 7200)
    assert ratio < 0.7
    assert inside > 0.9
    assert (on[-1].field.pwv_forecast_sigma_mm > on[-1].field.pwv_sigma_mm).all()


def test_a_level_rule_fires_on_the_forecast_before_the_level_is_passed():
    stations = lattice(6, 6, step_deg=0.8)
    rule = {"kind": "above", "threshold": 23, "stations": ["S22"]}
    rules = {"now": rule, "soon": rule | {"lead_s": 10_800}}
    results = list(steps(station_engine(stations, alerts={"rules": rules}, **HOURLY), stations, range(48)))
    now, soon = (
        [a for result in results for a in result.alerts if a.rule == name and a.state == "firing"][-1]
        for name in rules
    )
    assert 3600 <= (now.time - soon.time).total_seconds() <= 10_800
    assert "expected above 23 mm at about " in soon.summary
    hour, minute = map(int, soon.summary[-9:-4].split(":"))
    assert (now.time.hour - hour - minute / 60 + 1) % 24 <= 2


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"alerts": {"rules": {"rise": {"lead_s": 60}}}}, "above and below"),
        (
            {"nowcast": {"enabled": False}, "alerts": {"rules": {"above": {"threshold": 9, "lead_s": 60}}}},
            "needs nowcast.enabled",
        ),
    ],
)
def test_a_rule_that_cannot_look_ahead_is_refused(tables, cause):
    with pytest.raises(ValueError, match=cause):
        station_engine(lattice(), **tables)
