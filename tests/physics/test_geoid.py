import numpy as np
import pytest

from tropostream.formats.grids.gtx import read_gtx
from tropostream.physics.geoid import Geoid, built_in_undulation_m

GLOBE = Geoid(-90, -180, 90, 90, np.array([[1, 1, 1, 1], [10, 20, 30, 50], [7, 7, 7, 7]], np.float32))


@pytest.mark.parametrize(
    ("latitude", "longitude", "expected_m"),
    [(0, 0, 30), (0, 135, 30), (0, 180, 10), (0, 270, 20), (90, 12, 7), (-45, -135, 8)],
)
def test_a_global_grid_covers_the_poles_and_the_date_line(latitude, longitude, expected_m):
    assert GLOBE.undulation_m(latitude, longitude) == pytest.approx(expected_m)


def test_the_built_in_geoid_agrees_with_egm96(data):
    egm96, random = read_gtx(data / "grids/egm96_15.gtx"), np.random.default_rng(0)
    places = [(90, 0), (-90, 0), (0, 180), (0, -180), (51.5, -1e-15), (51.5, 360)]
    places += np.c_[
        np.degrees(np.arcsin(random.uniform(-1, 1, 5000))), random.uniform(-180, 360, 5000)
    ].tolist()
    errors_m = np.array([built_in_undulation_m(*place) - egm96.undulation_m(*place) for place in places])
    assert np.sqrt(np.mean(errors_m**2)) < 0.6
    assert abs(errors_m).max() < 10 and abs(errors_m[:6]).max() < 1
