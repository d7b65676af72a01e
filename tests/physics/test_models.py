import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.physics.conditions import Conditions
from tropostream.physics.mapping_models import GRADIENT_MAPPINGS, MAPPINGS
from tropostream.physics.mean_temperature import TM_LINES
from tropostream.physics.propagation import ionosphere_free, total_electron_content
from tropostream.physics.refractivity import (
    REFRACTIVITY_CONSTANTS,
    dry_inverse_compressibility,
    thayer_refractivity,
    vapour_inverse_compressibility,
)
from tropostream.physics.regional_mapping import GREEK, Region
from tropostream.physics.zenith import ZENITH_WET, askne_nordius_wet, saastamoinen_slant

IERS = Conditions(
    np.degrees(0.6708665767), np.degrees(-1.393397187), 0, 1_250_035_200, ah=0.00127683, aw=0.00060955
)
MILD = Conditions(48.6, 22.3, 120.0, 1.7e9, 1002.0, 283.0, 10.0, 0.00122, 0.00055)


@pytest.mark.parametrize(
    ("name", "height_m", "expected"),
    [
        ("gmf", 844.715, (3.425245519339139, 3.449589116182419)),
        ("vmf1", 0, (3.424342122738071, 3.448299714692572)),
        ("vmf1", 824.17, (3.425088087972572, 3.448299714692572)),
    ],
)
def test_iers_test_cases(name, height_m, expected):
    factors = MAPPINGS[name].factors(90 - np.degrees(1.278564131), IERS._replace(height_msl_m=height_m))
    assert factors[:2] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("latitude", [-70.0, -35.0, 35.0, 70.0])
def test_gmf_has_the_seasons_of_niell_in_both_hemispheres(latitude):
    january_july = MILD._replace(latitude_deg=latitude, time_s=np.array([1_706_400_000.0, 1_722_100_000.0]))
    gmf, niell = (np.diff(MAPPINGS[name].factors(5.0, january_july).hydrostatic) for name in ("gmf", "niell"))
    assert 0.5 < gmf / niell < 2


@pytest.mark.parametrize(
    ("height_m", "day", "expected"), [(28, 23, 10.165093), (28, 205, 10.149387), (997, 205, 10.162006)]
)
def test_the_greek_function_follows_its_tables(height_m, day, expected):
    assert GREEK.total(5.0, height_msl_m=height_m, day_of_year=day) == pytest.approx(expected, abs=1e-6)


def test_a_region_may_span_the_date_line():
    assert Region(-50, -30, 165, -175).holds(-40.0, np.array([170, -178, 182, 0])).tolist() == [1, 1, 1, 0]
    assert Region(-90, 90, -180, 180).holds(10.0, 300.0)


@pytest.mark.parametrize("name", MAPPINGS)
@given(latitude=st.floats(-90, 90), longitude=st.floats(-180, 360), height_m=st.floats(-400, 5000))
def test_every_mapping_falls_to_one_at_the_zenith_and_is_near_niell(name, latitude, longitude, height_m):
    at = MILD._replace(latitude_deg=latitude, longitude_deg=longitude, height_msl_m=height_m)
    elevation = np.linspace(MAPPINGS[name].lowest_deg, 90, 20)
    for factor in (part for part in MAPPINGS[name].factors(elevation, at) if part is not None):
        assert factor[-1] == pytest.approx(1)
        assert (np.diff(factor) < 0).all()
        assert factor[5:] == pytest.approx(
            MAPPINGS["niell"].factors(elevation, at).hydrostatic[5:], rel=0.006
        )


def test_saastamoinens_slant_delay_is_the_zenith_delay_mapped():
    hydrostatic, wet, _ = MAPPINGS["gmf"].factors(20.0, MILD)
    assert saastamoinen_slant(20.0, MILD) == pytest.approx(2.281 * hydrostatic + 0.102 * wet, abs=0.01)


def test_the_gradient_mappings_agree_except_near_the_horizon():
    wet = MAPPINGS["gmf"].factors(30.0, MILD).wet
    assert GRADIENT_MAPPINGS["cotangent"](30.0, wet) == pytest.approx(
        GRADIENT_MAPPINGS["chen_herring"](30.0, wet), rel=0.015
    )


def test_askne_nordius_gives_tu_wiens_example():
    at = MILD._replace(vapour_hpa=10.9621, vapour_decrease=2.8071)
    assert askne_nordius_wet(at, 273.8720) == pytest.approx(0.1176, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "mean_m"),
    {"callahan": 0.120, "hopfield": 0.100, "chao": 0.107, "ifadis": 0.097}.items(),
)
def test_wet_models_stand_to_saastamoinens_as_in_tegzas_first_table(name, mean_m):
    ratio = ZENITH_WET[name](MILD) / ZENITH_WET["saastamoinen"](MILD)
    assert ratio == pytest.approx(mean_m / 0.095, rel=0.07 if name == "hopfield" else 0.015)


@pytest.mark.parametrize("name", REFRACTIVITY_CONSTANTS)
def test_refractivity_is_that_of_itu_r_p453(name):
    itu = 77.6 * (1013 - 15) / 290 + 72 * 15 / 290 + 3.75e5 * 15 / 290**2
    assert sum(thayer_refractivity(1013.0, 290.0, 15.0, REFRACTIVITY_CONSTANTS[name])) == pytest.approx(
        itu, rel=0.003
    )


def test_compressibility_gives_the_densities_of_real_gases():
    assert 101_325 / (287.054 * 273.15) * dry_inverse_compressibility(1013.25, 273.15) == pytest.approx(
        1.2930, abs=2e-4
    )
    # Saturated steam at 30 °C takes 32.878 m³/kg.
    volume = 461.52 * 303.15 / (4247.0 * vapour_inverse_compressibility(42.47, 303.15))
    assert volume == pytest.approx(32.878, abs=0.02)


def test_four_of_kablaks_lines_are_warmer_than_the_ground():
    warm = [float(line.at(280.0)) for line in TM_LINES.values() if line.is_too_warm]
    assert np.round(warm).tolist() == [284, 284, 288, 288]


def test_two_frequencies_give_the_range_and_the_electrons():
    # One TEC unit delays L1 by 16.24 cm and L2 by 26.74 cm.
    ranges_m = 2e7 + 50 * 0.1624, 2e7 + 50 * 0.2674
    assert ionosphere_free(*ranges_m) == pytest.approx(2e7, abs=0.01)
    assert total_electron_content(*ranges_m) == pytest.approx(50, abs=0.1)
