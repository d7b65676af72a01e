import numpy as np
import pytest

from tests.builders import at, lattice, message, settings, small_engine, station_engine, step
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.physics.conditions import Conditions
from tropostream.physics.mapping_models import MAPPINGS

ELEVATIONS = np.array([7.0, 8, 9, 10, 12, 15, 20, 30, 50, 80])
WEATHER = {"pressure_hpa": 1000.0, "temperature_c": 20.0, "humidity_pct": 50.0}
ZHD_M = 2.2765


def slants(station, name, **extra):
    place = station.latitude, station.longitude, station.altitude_m
    here = Conditions(*place, at(5).timestamp(), 1000.0, 293.15, 11.66, **extra)
    hydrostatic, wet, total = MAPPINGS[name].factors(ELEVATIONS, here)
    wet = MAPPINGS["niell"].factors(ELEVATIONS, here).wet if wet is None else wet
    totals_m = hydrostatic * ZHD_M + wet * 0.2 if total is None else total * (ZHD_M + 0.2)
    rays = [
        {"satellite": f"G{index}", "azimuth_deg": 137 * index % 360, "elevation_deg": elevation, "total_m": m}
        for index, (elevation, m) in enumerate(zip(ELEVATIONS, totals_m, strict=True))
    ]
    return message("slants", station.id, 5, slants=rays), message("met", station.id, 5, **WEATHER)


def zenith(station):
    return message("zenith", station.id, 5, ztd_m=2.48), message("met", station.id, 5, **WEATHER)


def estimate(**models):
    (station,) = lattice(1, 1)
    return step(station_engine([station], models=models), 5, zenith(station)).stations[0]


@pytest.mark.parametrize("name", [name for name in MAPPINGS if name != "vmf1"])
def test_slants_give_back_their_zenith_delay_with_the_function_that_made_them(name):
    (station,) = lattice(1, 1)
    result = step(station_engine([station], models={"mapping": name}), 5, slants(station, name))
    assert result.stations[0].ztd_mm == pytest.approx(1000 * ZHD_M + 200, abs=0.02)


def test_vmf1_takes_the_epochs_coefficients_and_tells_of_each_gap():
    (station,) = lattice(1, 1)
    engine = station_engine([station], models={"mapping": "vmf1", "vmf1_grids": "grids"})
    given = {"S0": (0.00115, 0.0005)}
    result = engine.step(Epoch(at(5), slants(station, "vmf1", ah=0.00115, aw=0.0005), vmf1=given))
    assert result.stations[0].ztd_mm == pytest.approx(1000 * ZHD_M + 200, abs=0.02)
    later = [engine.step(Epoch(at(10 + n), (), vmf1=one)) for n, one in enumerate([None, {}, given, None])]
    assert ["GMF stands in" in "".join(one.notices) for one in later] == [True, False, False, True]


def test_gmf_stands_in_for_vmf1_without_coefficients():
    (station,) = lattice(1, 1)
    engine = station_engine([station], models={"mapping": "vmf1", "vmf1_grids": "grids"})
    assert step(engine, 5, slants(station, "gmf")).stations[0].ztd_mm == pytest.approx(2476.5, abs=0.02)


def test_a_regional_function_is_used_and_names_the_stations_outside_its_region_once():
    inside, outside = stations = lattice(2, 1)
    greek = {"a0": 1.21818416e-3, "a_per_m": -1.574e-8, "a_season": -8.216e-6, "phase_day": 23}
    greek |= {"b0": 3.001185e-3, "b_per_m": -2.87e-8, "c0": 6.6585e-2, "north": 47.2}
    engine = station_engine(stations, models={"mapping": "regional", "regional": greek})
    result = step(engine, 5, slants(inside, "greek"))
    assert result.stations[0].ztd_mm == pytest.approx(2476.5, abs=0.02)
    assert [notice.endswith(f"outside its region at {outside.id}") for notice in result.notices] == [True]
    assert not step(engine, 10, ()).notices


def test_an_own_tm_line_sets_tm_and_its_share_of_the_sigma():
    tight, loose = (
        estimate(tm="line", tm_line={"slope": 0.5, "intercept_k": 130, "sigma_k": k}) for k in (1, 9)
    )
    assert tight.tm_k == loose.tm_k == pytest.approx(130 + 0.5 * 293.15)
    extra = loose.pwv_sigma_mm**2 - tight.pwv_sigma_mm**2
    assert extra == pytest.approx((tight.pwv_mm / tight.tm_k) ** 2 * (81 - 1))


def test_a_line_that_is_too_warm_gives_a_notice_and_a_wide_sigma():
    (station,) = lattice(1, 1)
    result = step(station_engine([station], models={"tm": "kablak_simferopol"}), 5, zenith(station))
    assert "PWV will be too high" in result.notices[0]
    assert result.stations[0].pwv_sigma_mm > result.stations[0].pwv_mm - estimate().pwv_mm - 0.7


def test_the_hydrostatic_model_and_the_constants_reach_the_estimates():
    assert estimate(zenith_hydrostatic="hopfield").zhd_mm == pytest.approx(2283.4, abs=0.2)
    assert estimate(refractivity="rueger").zhd_mm - estimate().zhd_mm == pytest.approx(2.6, abs=0.05)
    assert estimate(refractivity="rannat").pwv_mm / estimate().pwv_mm == pytest.approx(1.004, abs=0.003)


def test_the_field_and_the_stations_share_their_constants():
    stations = lattice(2, 2)
    bevis, thayer = (
        step(
            small_engine(stations, models={"refractivity": name}), 5, [m for s in stations for m in zenith(s)]
        )
        for name in ("bevis", "thayer")
    )
    change = thayer.stations[0].pwv_mm / bevis.stations[0].pwv_mm
    assert change < 0.995
    assert (thayer.field.pwv_mm / bevis.field.pwv_mm).mean() == pytest.approx(change, abs=0.002)


def test_the_gradient_mapping_scales_the_gradients():
    (station,) = lattice(1, 1)
    rays = [
        {"satellite": f"G{azimuth}", "azimuth_deg": azimuth, "elevation_deg": 7, "wet_m": 1.5 + extra_m}
        for azimuth, extra_m in ((0, 0.06), (90, 0), (180, -0.06), (270, 0))
    ]
    north_mm = [
        step(
            station_engine([station], models={"gradient_mapping": name}),
            5,
            [message("slants", "S0", 5, slants=rays)],
        )
        .stations[0]
        .gradient_north_mm
        for name in ("chen_herring", "cotangent")
    ]
    assert north_mm == pytest.approx([60 / 55.05, 60 / 64.5], rel=0.01)


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        ({"mapping": "neill"}, "must be one of niell"),
        ({"mapping": "vmf1"}, "needs vmf1_grids"),
        ({"mapping": "regional"}, "needs the table"),
        ({"tm": "line"}, "needs the table"),
        ({"tm_line": {"slope": 0.7, "intercept_k": 75, "sigma_k": 3}}, "used only with"),
        ({"tm": "line", "tm_line": {"slope": 0.7, "intercept_k": -6, "sigma_k": 3}}, "kelvin"),
        (
            {"mapping": "regional", "regional": {"a0": 1e-3, "b0": 3e-3, "c0": 0.06, "a_per_m": 2e-5}},
            "per metre",
        ),
    ],
)
def test_a_wrong_choice_is_refused(table, fault):
    with pytest.raises(ValueError, match=fault):
        settings(models=table)
