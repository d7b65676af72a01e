import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.physics.mapping import niell_wet
from tropostream.studies.simulation.paths import apparent_elevation, trace


def ray(elevation, azimuth=0.0, latitude=45.0, longitude=0.0, height=0.0):
    start = (np.array([value]) for value in (latitude, longitude, height))
    return trace(*start, azimuth_deg=np.array([azimuth]), elevation_deg=np.array([elevation]))


def test_the_zenith_integral_of_an_exponential_is_its_scale_height():
    paths = ray(90.0, height=700.0)
    assert paths.integrate(np.exp(-(paths.height_msl_m - 700) / 1500)) == pytest.approx(1500, rel=1e-4)


@pytest.mark.parametrize("elevation", [5.0, 7.0, 10.0, 30.0])
def test_slants_map_as_niells_ray_traced_soundings_do(elevation):
    paths = ray(elevation)
    (factor,) = paths.integrate(np.exp(-paths.height_msl_m / 2000)) / 2000
    assert factor == pytest.approx(niell_wet(elevation, latitude_deg=45), rel=0.004)


@pytest.mark.parametrize(("elevation", "arc_minutes"), [(10.0, 5.3), (20.0, 2.6), (45.0, 0.97)])
def test_bending_is_optical_refraction_scaled_to_radio(elevation, arc_minutes):
    bending = np.degrees(apparent_elevation(np.zeros(1), np.radians([elevation]))) - elevation
    assert 60 * bending == pytest.approx(arc_minutes * 315 / 282, rel=0.03)


@given(st.floats(7, 60), st.floats(0, 360), st.floats(-89, 89), st.floats(-180, 180))
def test_a_ray_goes_where_it_points(elevation, azimuth, latitude, longitude):
    paths = ray(elevation, azimuth, latitude, longitude)
    end = (values[0, -1] for values in paths[:3])
    seen_azimuth, seen_elevation, _ = pymap3d.geodetic2aer(*end, latitude, longitude, 0)
    assert abs((seen_azimuth - azimuth + 180) % 360 - 180) < 0.3
    assert seen_elevation == pytest.approx(elevation, abs=0.3)
