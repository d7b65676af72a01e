import numpy as np
import pytest

from tropostream.physics.geoid import Geoid

GLOBE = Geoid(-90, -180, 90, 90, np.array([[1, 1, 1, 1], [10, 20, 30, 50], [7, 7, 7, 7]], np.float32))


@pytest.mark.parametrize(
    ("latitude", "longitude", "expected_m"),
    [(0, 0, 30), (0, 135, 30), (0, 180, 10), (0, 270, 20), (90, 12, 7), (-45, -135, 8)],
)
def test_a_global_grid_covers_the_poles_and_the_date_line(latitude, longitude, expected_m):
    assert GLOBE.undulation_m(latitude, longitude) == pytest.approx(expected_m)
