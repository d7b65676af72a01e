import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from tests.builders import at, lattice, message, settings, small_engine, step
from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.voxels import kalman
from tropostream.estimation.voxels.columns import column
from tropostream.estimation.voxels.kalman import Gaussian
from tropostream.physics.mapping import niell_wet
from tropostream.records.errors import ConfigError
from tropostream.records.estimates import Snapshot
from tropostream.records.stations import Station


def zeniths(stations, minutes, zwd_m=0.17, **more):
    return [message("zenith", station.id, minutes, zwd_m=zwd_m, **more) for station in stations]


def slants(station, minutes, zwd_m, noise_m, count=12):
    random = np.random.default_rng([minutes, *station.id.encode()])
    rays = [
        {
            "satellite": f"G{number}",
            "azimuth_deg": random.uniform(0, 360),
            "elevation_deg": elevation,
            "wet_m": float(niell_wet(elevation, latitude_deg=47)) * random.normal(zwd_m, noise_m),
        }
        for number, elevation in enumerate(random.uniform(10, 85, count))
    ]
    return message("slants", station.id, minutes, slants=rays)


def over(result, name, station):
    return column(result.field, getattr(result.field, name), station.latitude, station.longitude)


def test_the_filter_equals_filterpys_dense_one(monkeypatch):
    stations = lattice(2, 2)
    engine = small_engine(stations, field={"exact": True, "follow_moisture": False})
    voxels = engine._field._runner.filters[0]
    size, taken, update = voxels.layout.size, [], Gaussian.update
    monkeypatch.setattr(
        Gaussian, "update", lambda self, blocks: taken.append(list(blocks)) or update(self, taken[-1])
    )
    monkeypatch.setattr(kalman, "_BATCH_ROWS", 20)
    skill = Climatology(at(0)).skill
    oracle = KalmanFilter(size, 1)
    oracle.x = np.zeros(size)

    for minutes, gap_s in ((5, np.inf), (10, 300), (600, 35_400), (9600, 540_000)):
        messages = [slants(station, minutes, 0.17, 0.002) for station in stations[:3]]
        messages += zeniths(stations[3:], minutes, gradient_north_m=0.001, gradient_east_m=0)
        step(engine, minutes, [*messages, message("met", "S0", minutes, temperature_c=20, humidity_pct=60)])

        kept = np.exp(-gap_s / voxels.layout.memories_s(settings()))
        oracle.F, oracle.Q = np.diag(kept), np.diag(1 - kept**2)
        nodes = voxels.layout.nodes
        vertical = oracle.Q[0, 0] * voxels.prior.vertical(voxels._background.mean(axis=(1, 2)), skill)
        oracle.Q[:nodes, :nodes] = sum(map(np.kron, vertical, voxels.prior.horizontal))
        levels = np.ix_(*[voxels.layout.mean_profile] * 2)
        oracle.Q[levels] = oracle.Q[nodes, nodes] * voxels.prior.mean_profile(skill)
        oracle.predict()
        operator = np.vstack([block.operator @ np.eye(size)[block.states] for block in taken[-1]])
        oracle.dim_z = len(operator)
        oracle.update(
            np.concatenate([block.value for block in taken[-1]]), R=np.eye(len(operator)), H=operator
        )

        assert len(operator) == 3 * 12 + 3 + 1
        np.testing.assert_allclose(voxels.state.mean, oracle.x, atol=1e-8)
        np.testing.assert_allclose(voxels.state.covariance(), oracle.P, atol=1e-8)
        np.testing.assert_allclose(voxels.state.times(oracle.x), oracle.P @ oracle.x, atol=1e-6)


def test_single_precision_increments_do_not_build_up(monkeypatch):
    stations, states = lattice(2, 2), []
    for large_state in 0, np.inf:
        monkeypatch.setattr(kalman, "_LARGE_STATE", large_state)
        engine = small_engine(stations)
        for minutes in range(5, 505, 5):
            step(engine, minutes, zeniths(stations, minutes, 0.17 + 0.01 * np.sin(minutes / 100)))
        states.append(engine._field._runner.filters[0].state)
    rounded, exact = (state.covariance() for state in states)
    sigmas = np.sqrt(exact.diagonal())
    assert 0 < np.abs((rounded - exact) / np.outer(sigmas, sigmas)).max() < 1e-3
    assert np.abs((states[0].mean - states[1].mean) / sigmas).max() < 1e-3
    assert np.linalg.eigvalsh(rounded).min() > 0


@pytest.mark.parametrize("voxels", ["trilinear", "constant"])
@pytest.mark.parametrize(
    "stations",
    [lattice(), lattice(latitude=-18, longitude=179.6), lattice(1, 1), [Station("H", 30, 90, 4470, 4500)]],
    ids=["north", "south across 180", "one station", "plateau"],
)
def test_the_published_field_integrates_to_the_observed_delay(stations, voxels):
    engine = Engine(settings(grid={"voxels": voxels}), stations)
    station = stations[-1]
    zwd_m = 0.03 if station.altitude_m > 3000 else 0.19
    result = step(engine, 5, zeniths(stations, 5, zwd_m))
    field = result.field
    assert all((np.diff(axis) > 0).all() for axis in (field.height_msl_m, field.latitude, field.longitude))
    assert np.ptp(field.longitude) < 3
    height = np.linspace(station.altitude_m, 13_000, 5000)
    profile = np.interp(height, field.height_msl_m, over(result, "wet_refractivity", station))
    assert np.trapezoid(profile, height / 1000) == pytest.approx(1000 * zwd_m, abs=3)
    assert over(result, "pwv_mm", station) == pytest.approx(result.stations[-1].pwv_mm, abs=0.5)


def test_refractivity_is_never_published_negative():
    result = step(small_engine(lattice()), 5, zeniths(lattice(), 5, zwd_m=-0.005))
    assert result.field.wet_refractivity.min() >= 0
    assert result.stations[0].pwv_mm == 0
    assert "negative_wet_delay" in result.stations[0].quality


def test_a_gradient_tilts_the_field_its_way():
    (station,) = lattice(1, 1)
    sent = zeniths([station], 5, gradient_north_m=0.002, gradient_east_m=-0.002)
    pwv = step(small_engine([station]), 5, sent).field.pwv_mm
    assert pwv[-1, 0] > pwv[0, -1] + 0.3


def test_a_hygrometer_moves_the_bottom_of_the_profile():
    """Air at 20 °C and 90% has 93 ppm."""
    stations = lattice()
    met = [message("met", station.id, 5, temperature_c=20, humidity_pct=90) for station in stations]
    without, with_met = (
        over(step(small_engine(stations), 5, zeniths(stations, 5) + more), "wet_refractivity", stations[4])[0]
        for more in ([], met)
    )
    assert abs(with_met - 93) < 0.5 * abs(without - 93)


def test_slants_rebuilt_from_a_zenith_delay_count_as_little_as_it_does():
    stations = lattice()
    rebuilt = step(small_engine(stations), 5, [slants(station, 5, 0.17, 0, count=30) for station in stations])
    zenith = step(small_engine(stations), 5, zeniths(stations, 5))
    np.testing.assert_allclose(rebuilt.field.pwv_sigma_mm, zenith.field.pwv_sigma_mm, rtol=0.001)
    np.testing.assert_allclose(
        rebuilt.field.wet_refractivity_sigma, zenith.field.wet_refractivity_sigma, rtol=0.01
    )


def test_a_long_gap_returns_to_the_background():
    engine = small_engine(lattice())
    step(engine, 5, zeniths(lattice(), 5, zwd_m=0.22))
    field = step(engine, 365 * 1440, []).field
    np.testing.assert_allclose(field.wet_refractivity, field.wet_refractivity_background, atol=1e-3)


def test_a_restored_engine_gives_the_same_numbers():
    stations = lattice()
    first, second = small_engine(stations), small_engine(stations)
    met = message("met", "S0", 5, pressure_hpa=1000, temperature_c=20, humidity_pct=50)
    step(first, 5, [*zeniths(stations, 5), met])
    snapshot = first.snapshot()
    second.restore(Snapshot(json.loads(json.dumps(snapshot.values, allow_nan=False)), snapshot.arrays))
    ours, theirs = (step(engine, 10, zeniths(stations, 10, 0.172)) for engine in (first, second))
    assert ours.time == at(10)
    np.testing.assert_equal(astuple(ours), astuple(theirs))


def test_distant_reference_stations_do_not_stretch_the_grid():
    grid = Engine(settings(), [*lattice(4, 4), Station("FAR", 43.5, 1.5, 200, 150)]).grid
    assert grid.longitude.inner_edges[0] > 18


def test_a_grid_without_a_station_is_refused():
    with pytest.raises(ConfigError, match="no station lies within"):
        Engine(settings(grid={"south": -47.9, "north": -46.9}), lattice())


def test_constant_gradients_under_an_even_sky_become_offsets_and_leave_the_air_alone():
    stations = lattice(4, 4)
    offsets_m = np.random.default_rng(0).normal(0, 0.0006, (len(stations), 2))
    offsets_m -= offsets_m.mean(axis=0)

    def run(share, **delays):
        engine = small_engine(stations, delays=delays)
        for minutes in range(180, 10 * 1440, 180):
            messages = [
                message("zenith", s.id, minutes, zwd_m=0.17, gradient_north_m=north, gradient_east_m=east)
                for s, (north, east) in zip(stations, (share * offsets_m).tolist(), strict=True)
            ]
            result = step(engine, minutes, messages)
        return result.field.wet_refractivity, engine._field._runner.filters[0]._offsets_mm()[:, 0, :2]

    bent_ppm, without_ppm = (
        abs(run(1, **delays)[0] - run(0, **delays)[0]).max() for delays in ({}, {"gradient_bias_sigma_mm": 0})
    )
    assert bent_ppm < without_ppm / 5
    assert run(1)[1] == pytest.approx(1000 * offsets_m, abs=0.2)


def test_a_background_that_only_ages_keeps_what_the_filter_has_learnt():
    stations = lattice()
    engine, skill = small_engine(stations), Climatology(at(0)).skill
    for minutes, weather_left, messages in ((5, 0.5, zeniths(stations, 5)), (10, 0.6, [])):
        background = Climatology(at(minutes), skill=replace(skill, weather_left=weather_left))
        field = engine.step(Epoch(at(minutes), tuple(messages), background)).field
        assert field.pwv_data_share.min() > 0.8


def test_a_lasting_pattern_over_the_sky_is_taken_off_the_slants():
    (station,) = stations = lattice(1, 1)
    engine, seen = small_engine(stations), []
    step_field = engine._field.step
    engine._field.step = lambda time_s, results, *rest: (
        seen.append(results) or step_field(time_s, results, *rest)
    )
    azimuth_deg, wet = np.arange(15.0, 360, 30), float(niell_wet(25, latitude_deg=47))
    pattern_m = 0.004 * np.cos(np.radians(2 * azimuth_deg))
    for minutes in range(180, 6 * 1440, 180):
        rays = [
            {
                "satellite": f"G{azimuth}",
                "azimuth_deg": azimuth,
                "elevation_deg": 25.0,
                "wet_m": wet * (0.17 + error),
            }
            for azimuth, error in zip(azimuth_deg.tolist(), pattern_m.tolist(), strict=True)
        ]
        step(engine, minutes, [message("slants", station.id, minutes, slants=rays)])
    first, last = (seen[number].trusted[0].rows.value_mm.std() / wet for number in (0, -1))
    assert first > 0.7 * 1000 * pattern_m.std()
    assert last < 0.25 * 1000 * pattern_m.std()
