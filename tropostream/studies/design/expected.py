"""The errors to expect of a network: the voxel filter's own, after a campaign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.filter import VoxelFilter
from tropostream.estimation.voxels.grid import Axis, Grid
from tropostream.estimation.voxels.product import FieldProduct
from tropostream.physics.arrays import Array, as_array
from tropostream.records.estimates import FieldEstimate
from tropostream.records.stations import Station
from tropostream.studies.design.campaign import Campaign

_DEPTH_M = 8000.0  # the air above holds too little vapour to count


class Region:
    """What is judged: the published columns, by their area, and their lowest 8 km, by volume.

    The ground is that of the existing stations, so that every network is judged on the same air.
    """

    def __init__(self, grid: Grid, stations: Sequence[Station]) -> None:
        self.product = FieldProduct(grid, Network(stations))
        narrowing = np.cos(np.radians(grid.latitude.nodes[grid.latitude.inner]))
        area = np.outer(_widths(grid.latitude) * narrowing, _widths(grid.longitude))
        self.area = as_array(area / area.sum())
        low = grid.height.nodes <= grid.height.nodes[0] + _DEPTH_M
        volume = self.product.thickness_km * self.area * low[:, None, None]
        self.volume = as_array(volume / volume.sum())


@dataclass(frozen=True, slots=True)
class Expected:
    """RMS sigmas over the region, at each level and in all. `published` has the maps."""

    level_ppm: Array
    level_prior_ppm: Array
    field_ppm: float
    pwv_mm: float
    published: FieldEstimate


def expected_errors(campaign: Campaign, region: Region, stations: Sequence[Station]) -> Expected:
    """Run the filter from a first start to the campaign's end."""
    network, grid, settings = Network(stations), campaign.grid, campaign.settings
    # The observations' values are stand-ins, so the air is taken to stay as moist as the background.
    field = settings.field.model_copy(update={"follow_moisture": False})
    settings = settings.model_copy(update={"field": field})
    voxels = VoxelFilter(grid, network, range(len(network)), region.product.thickness_km, settings)
    for time_s in campaign.times_s:
        analysis = voxels.step(campaign.observations(network, time_s))
    published = region.product.publish(analysis._replace(field=analysis.background), {}, campaign.background)
    variance = analysis.sigma**2
    # A constant voxel is published twice along each axis.
    each = 1 if grid.height.linear else 2
    return Expected(
        np.sqrt((variance * region.area).sum(axis=(1, 2))),
        np.sqrt((variance / (1 - analysis.data_share) * region.area).sum(axis=(1, 2))),
        float(np.sqrt((variance * region.volume).sum())),
        float(np.sqrt((published.pwv_sigma_mm[::each, ::each] ** 2 * region.area).sum())),
        published,
    )


def _widths(axis: Axis) -> Array:
    """How much of the axis each inner node stands for."""
    cells = np.diff(axis.inner_edges)
    return as_array(np.convolve(cells, [0.5, 0.5]) if axis.linear else cells)
