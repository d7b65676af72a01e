import numpy as np
import pytest

from tropostream.records.humidities import humidities, temperature_note

# Saturation pressure over water in hPa, by °C (IAPWS; Murphy and Koop 2005 for supercooled water).
SATURATION_HPA = {-20: 1.255, 0: 6.112, 10: 12.282, 20: 23.393, 30: 42.470}


def refractivity(vapour_hpa, kelvin):
    return 22.1 * vapour_hpa / kelvin + 373_900 * vapour_hpa / kelvin**2


def convert(ppm, sigma=0.0, kelvin=293.15, sigma_k=0.0, hpa=1000.0, sigma_hpa=0.0):
    air = {"temperature_k": np.asarray(kelvin), "pressure_hpa": np.asarray(hpa)}
    return humidities(
        np.asarray(ppm), sigma, temperature_sigma_k=sigma_k, pressure_sigma_hpa=sigma_hpa, **air
    )


@pytest.mark.parametrize(("celsius", "dew_c", "hpa"), [(20, 10, 1000), (30, 20, 950), (0, -20, 600)])
def test_values_agree_with_the_tables(celsius, dew_c, hpa):
    vapour_hpa, kelvin = SATURATION_HPA[dew_c], celsius + 273.15
    found = convert(refractivity(vapour_hpa, kelvin), kelvin=kelvin, hpa=hpa)
    mixing_ratio = 18.015 / 28.964 * vapour_hpa / (hpa - vapour_hpa)
    assert found.dewpoint_c == pytest.approx(dew_c, abs=0.06)
    assert found.relative_humidity_pct == pytest.approx(100 * vapour_hpa / SATURATION_HPA[celsius], abs=0.2)
    assert found.specific_humidity_g_kg == pytest.approx(1000 * mixing_ratio / (1 + mixing_ratio), rel=1e-3)


@pytest.mark.parametrize("sigmas", [(2, 0, 0), (0, 1.5, 0), (0, 0, 9), (2, 1.5, 9)])
def test_each_error_counts_as_it_does_in_a_sample(sigmas):
    drawn = np.random.default_rng(1).normal((30, 285, 800), sigmas, (20_000, 3)).T
    sample = convert(drawn[0], kelvin=drawn[1], hpa=drawn[2])
    stated = convert(30.0, sigmas[0], 285.0, sigmas[1], 800.0, sigmas[2])
    assert list(stated[1::2]) == pytest.approx([each.std() for each in sample[::2]], rel=0.03, abs=1e-9)


def test_air_without_vapour_has_no_dew_point_but_still_has_sigmas():
    found = convert(0.0, 3, sigma_k=5)
    assert np.isnan([found.dewpoint_c, found.dewpoint_sigma_k]).all()
    assert (found.specific_humidity_g_kg, found.relative_humidity_pct) == (0, 0)
    assert found.specific_humidity_sigma_g_kg == pytest.approx(convert(3.0).specific_humidity_g_kg, rel=0.01)
    assert found.relative_humidity_sigma_pct == pytest.approx(convert(3.0).relative_humidity_pct)


@pytest.mark.parametrize("ppm", [3.0, 0.3, 0.003])
def test_a_sigma_as_large_as_the_value_gives_a_bounded_band_that_reaches_the_moist_side(ppm):
    found = convert(ppm, 3)
    assert found.dewpoint_c + 2 * found.dewpoint_sigma_k >= convert(ppm + 6).dewpoint_c
    assert found.dewpoint_sigma_k < 60


def test_only_relative_humidity_stops_at_saturation():
    found = convert(refractivity(SATURATION_HPA[20], 283.15), 5, 283.15, 10)
    assert (found.relative_humidity_pct, found.relative_humidity_sigma_pct) == (100, 50)
    assert found.dewpoint_c == pytest.approx(20, abs=0.06)


def test_the_note_names_the_source():
    assert temperature_note("model") == "The temperature is that of a weather model."
    assert "GPT3 climatology, shifted to the stations' thermometers" in temperature_note("gpt3_and_stations")
