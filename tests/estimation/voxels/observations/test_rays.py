import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq

from tests.builders import lattice
from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid_layout import lay_out_grid
from tropostream.estimation.voxels.observations.rays import ray_operator
from tropostream.physics.mapping import niell_wet
from tropostream.settings.estimation import GridSettings

RADIUS = 6_371_000.0


def row(grid, latitude, longitude, altitude_m, azimuth_deg, elevation_deg):
    ray = {name: np.array([float(value)]) for name, value in locals().items() if name != "grid"}
    return ray_operator(grid, **ray).toarray()[0]


def traced_points(latitude, longitude, altitude_m, azimuth_deg, elevation_deg, top_m):
    """Points along a ray, from the eikonal equation in Earth-centred vectors, and the step between them."""
    phi, lam, alpha = np.radians([latitude, longitude, azimuth_deg])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    level = np.cross(up, east) * np.cos(alpha) + east * np.sin(alpha)

    def excess(position):
        return 315e-6 * np.exp(-(np.linalg.norm(position) - RADIUS) / 7350)

    def slope(_, state):
        position, momentum = state[:3], state[3:]
        pull = -excess(position) / 7350 * position / np.linalg.norm(position)
        return np.r_[momentum / (1 + excess(position)), pull]

    def shoot(apparent):
        start = up * (RADIUS + altitude_m)
        momentum = (1 + excess(start)) * (level * np.cos(apparent) + up * np.sin(apparent))
        return solve_ivp(slope, (0, 8e5), np.r_[start, momentum], rtol=1e-9, max_step=1e4, dense_output=True)

    aim = np.radians(elevation_deg)
    ray = shoot(brentq(lambda e: np.arcsin(shoot(e).y[3:, -1] @ up) - aim, aim, aim + 0.01, xtol=1e-7))
    length = brentq(lambda s: np.linalg.norm(ray.sol(s)[:3]) - RADIUS - top_m, 0, 8e5)
    x, y, z = ray.sol((np.arange(40_000) + 0.5) * length / 40_000)[:3]
    radius = np.sqrt(x**2 + y**2 + z**2)
    meridian = longitude + (np.degrees(np.arctan2(y, x)) - longitude + 180) % 360 - 180
    return np.column_stack([radius - RADIUS, np.degrees(np.arcsin(z / radius)), meridian]), length / 40_000


@pytest.mark.parametrize("voxels", ["trilinear", "constant"])
@pytest.mark.parametrize(
    ("latitude", "longitude", "azimuth", "elevation"),
    [(47, 19, 40, 5), (-41, 179.8, 100, 10), (70, -60, 250, 45)],
)
def test_rays_equal_independent_numerical_integration(voxels, latitude, longitude, azimuth, elevation):
    network = Network(lattice(3, 3, latitude - 0.2, longitude - 0.2, 0.2))
    grid = lay_out_grid(GridSettings(spacing_km=10, voxels=voxels), network)
    field = np.random.default_rng(1).uniform(20, 80, grid.shape) * np.exp(-grid.mesh()[0] / 2500)
    own = float(grid.own_longitude(longitude))
    points, step_m = traced_points(latitude, own, 230, azimuth, elevation, grid.height.edges[-1])
    if voxels == "trilinear":
        values = RegularGridInterpolator([axis.edges for axis in grid.axes], field)(points)
    else:
        values = field[
            tuple(np.digitize(at, axis.edges) - 1 for at, axis in zip(points.T, grid.axes, strict=True))
        ]
    found = row(grid, latitude, longitude, 230, azimuth, elevation) @ field.ravel()
    assert found == pytest.approx(values.sum() * step_m / 1000, rel=2e-3 if elevation < 10 else 5e-4)


GRID = lay_out_grid(GridSettings(spacing_km=15), Network(lattice()))


@given(
    st.floats(46.9, 47.9), st.floats(18.9, 19.9), st.floats(-50, 1500), st.floats(0, 360), st.floats(5, 90)
)
def test_a_layered_field_maps_like_niells_function(latitude, longitude, altitude_m, azimuth, elevation):
    field = np.broadcast_to(np.exp(-GRID.mesh()[0] / 2000), GRID.shape).ravel()
    slant, zenith = (row(GRID, latitude, longitude, altitude_m, azimuth, e) for e in (elevation, 90))
    assert zenith.sum() == pytest.approx(13 - altitude_m / 1000)
    assert (slant >= 0).all()
    assert slant @ field / (zenith @ field) == pytest.approx(niell_wet(elevation, latitude_deg=47), rel=0.007)
