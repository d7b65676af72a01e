"""The bare geometry: which voxels the rays cross, and how many unknowns they could determine."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.observations.rays import ray_operator
from tropostream.physics.arrays import Array, as_array
from tropostream.records.errors import ConfigError
from tropostream.studies.design.campaign import Campaign

RANK_TOLERANCE = 1e-5
"""A direction that the rays see this much more weakly than the best is not seen."""


@dataclass(frozen=True, slots=True)
class Coverage:
    """`crossings` is the rays through each published voxel in a mean epoch. Ranks count the rim too."""

    rays_per_epoch: float
    crossings: Array
    epoch_rank: int
    rank: int


def ray_coverage(campaign: Campaign, network: Network) -> Coverage:
    """Raises `ConfigError` if no station ever sees a satellite."""
    grid, times_s = campaign.grid, campaign.times_s
    boxes = Grid(*(replace(axis, linear=False) for axis in grid.axes))
    skies = [campaign.sky(network, time_s) for time_s in times_s]
    if not (skies := [sky for sky in skies if not np.isnan(sky[1]).all()]):
        raise ConfigError("no station sees a satellite above delays.min_elevation_deg in this span")
    crossings = sum((sky_operator(boxes, network, *sky) > 0).sum(axis=0) for sky in skies)
    rays = [sky_operator(grid, network, *sky) for sky in skies]
    return Coverage(
        sum(epoch.shape[0] for epoch in rays) / len(times_s),
        as_array(crossings).reshape(boxes.shape)[boxes.inner] / len(times_s),
        rank(rays[0]),
        rank(sparse.vstack(rays, format="csr")),
    )


def sky_operator(grid: Grid, network: Network, azimuth_deg: Array, elevation_deg: Array) -> sparse.csr_array:
    """The ray operator of a `Campaign.sky`, station after station."""
    number, _ = visible = np.nonzero(~np.isnan(elevation_deg))
    return ray_operator(
        grid,
        latitude=network.latitude[number],
        longitude=network.longitude[number],
        altitude_m=network.altitude_m[number],
        azimuth_deg=azimuth_deg[visible],
        elevation_deg=elevation_deg[visible],
    )


def rank(operator: sparse.csr_array) -> int:
    """The numerical rank, by pivoted Cholesky, which is far quicker than singular values."""
    normal = (operator.T @ operator).toarray()
    tolerance = RANK_TOLERANCE**2 * normal.diagonal().max()
    return int(lapack.dpstrf(normal.T, tol=tolerance, overwrite_a=True)[2])
