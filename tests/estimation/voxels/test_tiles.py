import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.performance import tiling
from tests.builders import lattice, settings
from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid_layout import lay_out_grid
from tropostream.estimation.voxels.tiles import covariance_bytes, split


@given(
    st.integers(2, 12),
    st.floats(15, 90),
    st.sampled_from(["trilinear", "constant"]),
    st.sampled_from([19, 178]),
)
def test_the_tiles_share_the_grids_nodes_and_their_weights_add_up(cells, spacing_km, voxels, longitude):
    chosen = settings(grid={"tile_cells": cells, "spacing_km": spacing_km, "voxels": voxels}).grid
    network = Network(lattice(2, 2, longitude=longitude, step_deg=4))
    grid = lay_out_grid(chosen, network)
    tiles = split(grid, chosen)
    latitude, longitude = (axis.nodes[axis.inner] for axis in grid.axes[1:])
    total = np.zeros((len(latitude), len(longitude)))
    for tile in tiles:
        total[tile.window] += tile.weight
        for axis, whole, window in zip(tile.grid.axes[1:], (latitude, longitude), tile.window, strict=True):
            np.testing.assert_allclose(axis.nodes[axis.inner], whole[window])
    np.testing.assert_allclose(total, 1)
    assert sum(tile.takes(network.latitude, network.longitude) for tile in tiles).all()
    assert covariance_bytes(grid, chosen) == sum(8 * tile.grid.size**2 for tile in tiles)


def test_tiles_leave_no_seam_and_claim_no_more_than_the_whole():
    whole, tiled = tiling.whole_and_tiled(cells=11, epochs=3, levels=(0, 700, 1500, 3000, 6000, 11_000))
    assert tiled.last.state_size > 2 * whole.last.state_size
    assert np.abs(tiled.last.pwv_mm - whole.last.pwv_mm).std() < 0.2
    assert tiled.roughness_mm == pytest.approx(whole.roughness_mm, rel=0.1)
    ratio = tiled.last.wet_refractivity_sigma.mean(axis=0) / whole.last.wet_refractivity_sigma.mean(axis=0)
    assert 0.97 < ratio.min() <= ratio.max() < 1.15
