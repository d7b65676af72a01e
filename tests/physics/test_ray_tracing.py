import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.models import trace_files, vmf1_errors_mm
from tropostream.physics.climatology import Air
from tropostream.physics.mean_temperature import TM_LINES
from tropostream.physics.propagation import refraction_angle
from tropostream.physics.ray_tracing import trace
from tropostream.physics.refractivity import BEVIS_CONSTANTS
from tropostream.physics.ties import hydrostatic_tie, wet_tie
from tropostream.physics.zenith import ZENITH_HYDROSTATIC, ZENITH_WET

HEIGHT_M = np.linspace(0, 11_000, 111)
KELVIN = 288.15 - 0.0065 * HEIGHT_M
VAPOUR_HPA = 10 * np.exp(-HEIGHT_M / 2200)


def weight_hpa_m(height_m, pressure_hpa):
    dry_equivalent_hpa = pressure_hpa - 0.378 * np.interp(height_m, HEIGHT_M, VAPOUR_HPA)
    gravity = 9.8062 / (1 + height_m / 6.371e6) ** 2
    return -gravity * dry_equivalent_hpa / (287.054 * np.interp(height_m, HEIGHT_M, KELVIN))


STANDARD = Air(
    solve_ivp(weight_hpa_m, (0, 11_000), [1013.25], t_eval=HEIGHT_M, rtol=1e-8).y[0], KELVIN, VAPOUR_HPA
)


def standard(elevation=90.0, levels=slice(None)):
    return trace(HEIGHT_M[levels], Air(*(one[levels] for one in STANDARD)), elevation, latitude_deg=45)


@pytest.fixture(scope="module")
def tucson(data):
    return trace_files(sorted((data / "tucson/soundings").iterdir())[::4])


@pytest.mark.parametrize("elevation", [1.0, 3.0, 10.0])
def test_agrees_with_the_ray_equation_in_cartesian_coordinates(elevation):
    height, radius, scale = np.linspace(0, 99_999, 12), 6_378_101.0, 7000.0
    air = Air(1000 * np.exp(-height / scale), np.full(12, 250.0), np.zeros(12))
    ray = trace(height, air, elevation, latitude_deg=45)

    def slope(_, state):
        distance = np.hypot(*state[:2])
        thinning = np.exp((radius - distance) / scale)
        # Owens's compressibility of dry air at 250 K.
        ideal, real = 77.6e-6 * 1000 / 250 * thinning, 9.31e-4 * thinning
        pull = -ideal * (1 + 2 * real) / scale * state[:2] / distance
        excess = ideal * (1 + real)
        return [*state[2:4] / (1 + excess), *pull, excess]

    apparent = np.radians(elevation + ray.bending_deg[0])
    start = (1 + 310.4e-6 * 1.000931) * np.array([np.cos(apparent), np.sin(apparent)])
    path = solve_ivp(slope, (0, 1.5e6), [0, radius, *start, 0], "DOP853", rtol=1e-13, atol=1e-13)
    x, y, along, up, delay_m = path.y[:, -1]
    leaving = np.arctan2(up, along)
    assert np.degrees(leaving) == pytest.approx(elevation, abs=1e-6)
    assert ray.hydrostatic_m[0] == pytest.approx(delay_m, abs=1e-4)
    straight_m = x * np.cos(leaving) + (y - radius) * np.sin(leaving)
    assert ray.geometric_m[0] == pytest.approx(1.5e6 - straight_m, rel=1e-3)


def test_the_zenith_ray_is_straight_and_holds_the_weight_of_the_air_above_the_top():
    ray = standard()
    assert ray.total_mapping == pytest.approx(1, abs=1e-12)
    assert ray.zhd_m == pytest.approx(0.0022768 * 1013.25, abs=0.002)


def test_few_levels_in_any_order_with_holes_and_repeats_give_the_same_delay():
    air = Air(*(one[[110, 0, 30, 15, 15, 55, 70, 90, 8]] for one in STANDARD))
    air.vapour_hpa[-1] = np.nan
    ray = trace(HEIGHT_M[[110, 0, 30, 15, 15, 55, 70, 90, 8]], air, latitude_deg=45)
    assert ray.zwd_m == pytest.approx(standard().zwd_m, abs=1e-5)
    assert ray.zhd_m == pytest.approx(standard().zhd_m, abs=0.002)


def test_a_duct_at_the_ground_does_not_trap_the_lowest_ray():
    vapour = np.r_[40, STANDARD.vapour_hpa[1:] / 5]
    ray = trace(HEIGHT_M, STANDARD._replace(vapour_hpa=vapour), [1, 2], latitude_deg=20)
    assert 80 > ray.total_m[0] > ray.total_m[1] > 40


@pytest.mark.parametrize(("elevation", "levels"), [(0.5, slice(None)), (np.nan, slice(None)), (5, slice(1))])
def test_what_cannot_be_traced_is_refused(elevation, levels):
    with pytest.raises(ValueError, match=r"elevations|two levels"):
        standard(elevation, levels)


def test_ties_have_the_sign_and_size_of_the_integrated_layer():
    low, high = standard(), standard(levels=slice(1, None))
    tie_m = hydrostatic_tie(1013.25, 288.15, rise_m=100, latitude_deg=45, height_msl_m=0)
    assert tie_m == pytest.approx(high.zhd_m - low.zhd_m, rel=0.01)
    assert wet_tie(10, 288.15, rise_m=100) == pytest.approx(high.zwd_m - low.zwd_m, rel=0.15)


def test_the_refraction_angle_is_the_traced_bending():
    angle = refraction_angle(30.0, pressure_hpa=1013.25, temperature_k=288.15, vapour_hpa=10.0)
    assert angle == pytest.approx(standard(30).bending_deg[0], rel=0.01)


def test_pwv_is_within_two_percent_of_wyomings(tucson):
    error = tucson.of("pwv_mm") / tucson.wyoming_pwv_mm - 1
    assert np.sqrt(np.mean(error**2)) < 0.02
    assert np.mean(np.abs(error) < 0.02) > 0.9


@pytest.mark.parametrize("name", ["gmf", "niell", "ifadis", "herring", "unbabc", "davis"])
def test_mapping_functions_match_a_year_of_soundings_at_five_degrees(tucson, name):
    # A function without the day's upper air misses by a few centimetres of 23 m. The geometric term is 16 cm.
    for part, error_mm in tucson.mapping_errors_mm(name).items():
        assert np.sqrt(np.mean(error_mm**2)) < {"hydrostatic": 50, "wet": 15}[part]


def test_vmf1_of_the_day_matches_the_soundings_at_five_degrees(data):
    errors_mm = vmf1_errors_mm(data / "hungary")
    assert len(errors_mm) == 7
    assert np.abs(errors_mm).max() < 20


def test_surface_models_match_the_integrated_soundings(tucson):
    for hydrostatic in ZENITH_HYDROSTATIC.values():
        assert hydrostatic(tucson.at, BEVIS_CONSTANTS).mean() == pytest.approx(
            tucson.of("zhd_m").mean(), abs=0.005
        )
    for wet in ZENITH_WET.values():
        assert wet(tucson.at).mean() == pytest.approx(tucson.of("zwd_m").mean(), abs=0.03)
    assert TM_LINES["bevis"].at(tucson.at.temperature_k).mean() == pytest.approx(
        tucson.of("tm_k").mean(), abs=3
    )
