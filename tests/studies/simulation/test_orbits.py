import numpy as np

from tropostream.studies.simulation.orbits import SATELLITES, look_angles, positions_m

GPS = np.array([name.startswith("G") for name in SATELLITES])


def test_the_gps_sky_repeats_after_a_sidereal_day():
    def moved_km(seconds):
        return np.linalg.norm(positions_m(1.7e9 + seconds) - positions_m(1.7e9), axis=0)[GPS] / 1000

    assert moved_km(86_164).max() < 100
    assert moved_km(43_082).mean() > 10_000


def test_gps_leaves_a_hole_towards_the_pole_in_each_hemisphere():
    for time_s in range(0, 86_400, 900):
        azimuth, elevation = look_angles(
            np.array([50.0, -50.0]), np.array([10.0, 179.0]), np.zeros(2), time_s
        )
        poleward = np.cos(np.radians(azimuth)) * [[1], [-1]] > 0.95
        assert not (poleward & (elevation > 20) & (elevation < 70))[:, GPS].any()
        assert all(22 <= count <= 42 for count in (elevation > 7).sum(axis=1))
