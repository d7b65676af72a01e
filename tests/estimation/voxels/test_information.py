"""What soundings, backgrounds and the slow states add to the field."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from tests.builders import at, lattice, message, small_engine, step
from tropostream.estimation.background.climatology import Climatology, Skill
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.voxels.columns import column

STATIONS = lattice()
MIDDLE = STATIONS[4]
# Dew points of 10, 5 and −25 °C at 15, 8 and 2 °C give 56.2, 41.9 and 4.1 ppm: a moist layer under a lid.
LID = [(100, 15, 10), (1000, 8, 5), (1300, 8, 5), (1500, 2, -25), (2700, 2, -25), (5000, -15, -35)]


def sounding(minutes, levels=LID, latitude=MIDDLE.latitude):
    names = "height_msl_m", "temperature_c", "dewpoint_c"
    levels = [dict(zip(names, level, strict=True), pressure_hpa=900) for level in levels]
    return message("profile", "SONDE", minutes, latitude=latitude, longitude=MIDDLE.longitude, levels=levels)


def zeniths(minutes, zwd_m=0.09):
    return [message("zenith", station.id, minutes, zwd_m=zwd_m) for station in STATIONS]


def value(result, height_m, name="wet_refractivity"):
    profile = column(result.field, getattr(result.field, name), MIDDLE.latitude, MIDDLE.longitude)
    return np.interp(height_m, result.field.height_msl_m, profile)


def after(*messages):
    return step(small_engine(STATIONS), 120, [*zeniths(120), *messages])


def test_a_sounding_shows_a_lid_that_delays_cannot():
    without, informed = after(), after(sounding(120))
    assert value(without, 2000) > 12
    assert value(informed, 2000) < 6
    assert value(informed, 2000, "data_share") > 0.9 > value(without, 2000, "data_share")


def test_a_late_sounding_counts_but_less():
    none, late, prompt = (
        value(result, 2000, "wet_refractivity_sigma")
        for result in (after(), after(sounding(0)), after(sounding(120)))
    )
    assert prompt < late < 0.7 * none


def test_a_sounding_that_is_sent_again_counts_once():
    once, twice = small_engine(STATIONS), small_engine(STATIONS)
    for engine in (once, twice):
        step(engine, 5, [sounding(0)])
    np.testing.assert_array_equal(
        step(once, 10, []).field.wet_refractivity, step(twice, 10, [sounding(0)]).field.wet_refractivity
    )


@pytest.mark.parametrize(
    "useless",
    [
        sounding(120, latitude=60),
        sounding(120, [(100, 5, 15), (900, 0, 12)]),
        sounding(120, [(100, 15, 10), (9000, -40, -50)]),
        sounding(120, [(20_000, -60, -90), (21_000, -60, -90)]),
    ],
    ids=["far away", "wet sensor", "two distant levels", "above the grid"],
)
def test_a_useless_sounding_changes_nothing(useless):
    np.testing.assert_array_equal(after(useless).field.wet_refractivity, after().field.wet_refractivity)


@pytest.mark.parametrize(("learn", "least", "most"), [(True, 1 / 3, 1), (False, -0.01, 0.01)])
def test_past_soundings_teach_the_mean_profile(learn, least, most):
    """The share of the way from the background to the sondes' 4.1 ppm that is kept four days later."""
    engine = small_engine(STATIONS, field={"learn_mean_profile": learn})
    for day in range(8):
        step(engine, 1440 * day, [sounding(1440 * day)])
    later = step(engine, 1440 * 11, [])
    background = value(later, 2000, "wet_refractivity_background")
    assert least < (background - value(later, 2000)) / (background - 4.1) < most


def test_moister_air_gets_a_wider_sigma():
    sigmas = []
    for zwd_m in (0.04, 0.25):
        engine = small_engine(STATIONS)
        results = [step(engine, minutes, zeniths(minutes, zwd_m)) for minutes in range(0, 6000, 600)]
        sigmas.append(value(results[-1], 3500, "wet_refractivity_sigma"))
    assert sigmas[1] > 1.5 * sigmas[0]


def test_nothing_is_determined_without_data_and_the_column_nearly_wholly_with_it():
    assert step(small_engine(STATIONS), 5, []).field.data_share.max() < 1e-9
    field = after().field
    assert column(field, field.pwv_data_share, MIDDLE.latitude, MIDDLE.longitude) > 0.98


def test_vapour_density_integrates_to_the_stations_water():
    met = [message("met", station.id, 120, temperature_c=28) for station in STATIONS]
    result, heights_m = after(*met), np.linspace(100, 11_000, 2000)
    water_mm = np.trapezoid(value(result, heights_m, "vapour_density_g_m3"), heights_m / 1000)
    assert water_mm == pytest.approx(result.stations[4].pwv_mm, rel=0.02)


MODEL = Skill("model", pressure_sigma_hpa=1, tm_sigma_k=2, weather_left=0.5, mean_error=0.1)


@dataclass(frozen=True)
class DryModel(Climatology):
    skill: Skill = MODEL

    def air(self, *place):
        air = Climatology.air(self, *place)
        return air._replace(vapour_hpa=air.vapour_hpa / 2)


def test_the_field_does_not_jump_when_a_model_goes_stale_and_each_spell_is_noticed():
    engine = small_engine(STATIONS)
    stale = replace(Climatology(at(0)), notice="stale")
    backgrounds = DryModel(at(0)), stale, stale, DryModel(at(0)), stale
    results = [engine.step(Epoch(at(minute), (), kind)) for minute, kind in enumerate(backgrounds)]
    assert value(results[1], 1000) == pytest.approx(value(results[0], 1000), rel=0.01)
    assert value(results[1], 1000, "wet_refractivity_sigma") > value(
        results[0], 1000, "wet_refractivity_sigma"
    )
    assert [result.notices for result in results] == [(), ("stale",), (), (), ("stale",)]
