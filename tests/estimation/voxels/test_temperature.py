"""The temperature that is published with the field."""

from dataclasses import replace

import numpy as np
import pytest

from tests.service.rig import at
from tropostream import Engine, Epoch, Settings, Station, decode
from tropostream.estimation.background.climatology import Climatology, Skill
from tropostream.estimation.background.temperature import pressure_after_warming, warming_to_hold
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.refractivity import wet_refractivity

STATIONS = [Station("A", 47, 19, 100), Station("B", 47.4, 19.6, 100)]
PLAIN = Climatology(at(0))


def field(zwd_m, celsius=None, background=PLAIN):
    engine = Engine(Settings(stations=".", grid={"spacing_km": 60}), STATIONS)
    sent = {"zenith": {"zwd_m": zwd_m}} | ({} if celsius is None else {"met": {"temperature_c": celsius}})
    messages = [
        decode(f"tropostream/v1/{kind}/{station.id}", {"time": at(0).isoformat(), **values})
        for station in STATIONS
        for kind, values in sent.items()
    ]
    found = engine.step(Epoch(at(0), tuple(messages), background)).field
    mesh = found.height_msl_m[:, None, None], found.latitude[:, None], found.longitude
    return found, found.temperature_k - PLAIN.air(*mesh).temperature_k


def test_thermometers_shift_the_climatology_and_narrow_its_sigma():
    (alone, unshifted_k), (helped, shift_k) = field(0.01), field(0.01, celsius=12)
    assert (alone.temperature_source, helped.temperature_source) == (
        "climatology",
        "climatology_and_stations",
    )
    surface_k = PLAIN.air(np.array(100.0), np.array(47.2), np.array(19.3)).temperature_k
    assert np.median(unshifted_k) == pytest.approx(0, abs=0.3)
    assert np.median(shift_k) == pytest.approx(0.72 * (285.15 - surface_k), abs=0.3)
    assert np.median(helped.temperature_sigma_k) < 0.7 * np.median(alone.temperature_sigma_k)


def test_a_climatology_too_cold_for_the_water_is_warmed_but_a_weather_model_is_not():
    mild, warming_k = field(0.12)
    assert np.median(warming_k) > 8
    assert np.median(mild.humidities().relative_humidity_pct[mild.height_msl_m < 4000]) < 100
    model, warming_k = field(0.12, background=replace(PLAIN, skill=Skill("model", 1, 1.5, 0.5, 0.1)))
    assert (model.temperature_source, model.pressure_sigma_hpa) == ("model", 1)
    assert np.abs(warming_k).max() < 1e-9 and model.temperature_sigma_k.max() < 2


@pytest.mark.parametrize("least_k", [-30, 0, 8])
def test_the_warming_is_that_of_the_columns_that_can_hold_the_water(least_k):
    def held_mm(kelvin):
        return wet_refractivity(saturation_pressure(kelvin), kelvin)

    errors_k = np.random.default_rng(0).normal(0, 8, 100_000)
    possible_k = errors_k[errors_k >= least_k]
    found = warming_to_hold(held_mm(270.0 + least_k), np.array([270.0]), np.array(8.0), np.ones(1))
    assert list(found) == pytest.approx([possible_k.mean(), possible_k.std()], abs=0.15)


def test_a_dry_or_airless_column_is_left_alone():
    found = warming_to_hold(np.zeros(2), np.full((1, 2), 270.0), np.full(2, 8.0), np.array([[1.0, 0]]))
    assert np.array(found) == pytest.approx(np.array([[0, 0], [8, 8]]))


def test_pressure_follows_the_barometric_formula():
    cold, warm = (1000 * np.exp(-9.807 * np.array([0, 5000]) / (287.05 * kelvin)) for kelvin in (260, 270))
    assert pressure_after_warming(cold, np.full(2, 260.0), np.array(10.0)) == pytest.approx(warm)
