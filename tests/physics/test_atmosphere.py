from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.physics.climatology import mean_air
from tropostream.physics.coordinates import longitude_near, travel
from tropostream.physics.humidity import saturation_pressure, vapour_density
from tropostream.physics.mapping import niell_hydrostatic, niell_wet
from tropostream.physics.mean_temperature import column_mean_temperature
from tropostream.physics.refractivity import water_per_delay, wet_refractivity
from tropostream.physics.ties import carry_pressure
from tropostream.physics.timescales import gps_to_utc
from tropostream.physics.zenith import zenith_hydrostatic_delay


@pytest.mark.parametrize(("kelvin", "hpa"), [(273.16, 6.1166), (293.15, 23.393), (303.15, 42.470)])
def test_saturation_pressure_matches_the_steam_tables(kelvin, hpa):
    assert saturation_pressure(kelvin) == pytest.approx(hpa, rel=0.004)


@pytest.mark.parametrize(("height_m", "hpa"), [(1000, 898.75), (3000, 701.09), (-500, 1074.78)])
def test_pressure_follows_the_icao_standard_atmosphere(height_m, hpa):
    assert carry_pressure(1013.25, 288.15, rise_m=height_m) == pytest.approx(hpa, abs=0.03)


def test_hydrostatic_delay_equals_the_integral_of_density():
    height = np.linspace(0, 80_000, 8001)
    gravity = 9.8062 * (6_371_000 / (6_371_000 + height)) ** 2
    temperature = np.maximum(288.15 - 0.0065 * height, 216.65)
    pressure = 1013.25 * np.exp(-np.cumsum(np.r_[0, (gravity / (287.054 * temperature))[1:] * 10]))
    integral_m = 1e-6 * np.trapezoid(77.604 * pressure / temperature, height)
    assert zenith_hydrostatic_delay(1013.25, latitude_deg=45, height_msl_m=0) == pytest.approx(
        integral_m, abs=0.001
    )


def test_wet_delay_and_tm_give_back_the_mass_of_water():
    height = np.linspace(0, 12_000, 2000)
    temperature, vapour = 295 - 0.006 * height, 20 * np.exp(-height / 2200)
    zwd_mm = np.trapezoid(wet_refractivity(vapour, temperature), height / 1000)
    water_mm = np.trapezoid(vapour_density(vapour, temperature), height / 1000)
    assert water_per_delay(column_mean_temperature(height, temperature, vapour)) * zwd_mm == pytest.approx(
        water_mm
    )


def test_niell_agrees_with_the_iers_test_case_of_gmf():
    place = {"latitude_deg": np.degrees(0.6708665767)}
    elevation = 90 - np.degrees(1.278564131)
    hydrostatic = niell_hydrostatic(elevation, **place, height_msl_m=844.715, day_of_year=224)
    assert hydrostatic == pytest.approx(3.425245519, abs=1e-3)
    assert niell_wet(elevation, **place) == pytest.approx(3.449589116, abs=2e-3)


def test_climatology_agrees_with_the_zonal_means_of_gpt3(data):
    table = np.loadtxt(data / "grids/gpt3_5.grd", comments="%")
    for latitude in (-42.5, -17.5, 2.5, 32.5, 52.5):
        sea = table[(table[:, 0] == latitude) & (np.abs(table[:, 23]) < 200)]
        air = mean_air(0.0, latitude_deg=latitude, day_of_year=np.arange(365.0))
        assert air.temperature_k.mean() == pytest.approx(sea[:, 7].mean(), abs=3)
        assert air.vapour_hpa.mean() == pytest.approx(sea[:, 12].mean() * 1.62, rel=0.2)


def test_seasons_are_opposite_in_the_south():
    north, south = (mean_air(0.0, latitude_deg=side, day_of_year=20).vapour_hpa for side in (45, -45))
    assert south > 3 * north


@pytest.mark.parametrize(("year", "seconds"), [(1980, 0), (1999, 13), (2016, 17), (2024, 18)])
def test_gps_time_runs_ahead_of_utc(year, seconds):
    reading = datetime(year, 6, 1, tzinfo=UTC)
    assert (reading - gps_to_utc(reading.replace(tzinfo=None))).total_seconds() == seconds


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360))
def test_travel_agrees_with_vector_rotation(latitude, longitude, azimuth):
    phi, lam, alpha = np.radians([latitude, longitude, azimuth])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    x, y, z = up * np.cos(0.03) + (np.cross(up, east) * np.cos(alpha) + east * np.sin(alpha)) * np.sin(0.03)
    expected = np.degrees(np.arcsin(z)), float(longitude_near(np.degrees(np.arctan2(y, x)), longitude))
    assert travel(latitude, longitude, azimuth_deg=azimuth, arc_rad=0.03) == pytest.approx(expected, abs=1e-9)
