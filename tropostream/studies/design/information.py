"""What each site tells of the field, in a form in which one can be added or taken out cheaply.

The filter cannot unlearn a station, and would have to run again for each candidate. So here the weather
stands still under a few skies of the campaign. The rows, errors and prior are the filter's. Each site's own
errors are folded into its noise, and its rows are cut to the few combinations that say the most.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.kalman import Block, Gaussian, whiten
from tropostream.estimation.voxels.observations.observer import Observer
from tropostream.estimation.voxels.prior import Prior
from tropostream.estimation.voxels.state_layout import StateLayout
from tropostream.estimation.voxels.unobserved import Unobserved
from tropostream.physics.arrays import Array, as_array
from tropostream.records.stations import Station
from tropostream.studies.design.campaign import Campaign
from tropostream.studies.design.expected import Region

Goal = Literal["pwv", "field"]
ROWS = 12
"""For each site."""
_SKIES = 4


class Information:
    """The state that all sites share: the nodes, the mean profile and the network's errors."""

    def __init__(self, campaign: Campaign, region: Region) -> None:
        self._campaign, self._region, grid = campaign, region, campaign.grid
        self._background = campaign.refractivity(*grid.mesh())
        self._profile = self._background.mean(axis=(1, 2))
        prior, skill = Prior(grid, campaign.settings.field), campaign.background.skill
        self.layout = StateLayout(grid.size, grid.shape[0], 0)
        self.prior = Unobserved(self.layout, prior.horizontal)
        self.prior.vertical[:] = prior.vertical(self._profile, skill)
        self.prior.mean_profile[:] = prior.mean_profile(skill)

    def observe(self, sites: Sequence[Station]) -> tuple[sparse.csr_array, Array]:
        """H, with `ROWS` rows of unit noise for each site, and H times the prior covariance."""
        campaign, network, size = self._campaign, Network(sites), self.layout.size
        exact = campaign.settings.field.model_copy(update={"exact": True})
        settings = campaign.settings.model_copy(update={"field": exact})
        times_s = campaign.times_s
        times_s = np.unique(times_s[np.linspace(0, len(times_s) - 1, _SKIES).round().astype(int)])
        epochs = [campaign.observations(network, time_s) for time_s in times_s]
        column_mm = float(np.trapezoid(self._profile, campaign.grid.height.nodes / 1000))
        operators, cross, state = [], np.zeros((len(sites), ROWS, size)), Gaussian(self.prior)
        for number in range(len(sites)):
            observer, blocks = Observer(campaign.grid, network, [number], settings), list[Block]()
            for seen in epochs:
                delays = [delays for delays in seen.delays if delays.number == number]
                own = replace(seen, delays=delays, humidity=seen.humidity[number : number + 1])
                blocks += observer.rows(own, state, self._background, column_mm).strong
            rows = np.zeros((ROWS, size))
            if blocks:
                block = self._strongest(blocks)
                rows[: len(block.operator), block.states] = block.operator
                self.prior.add_product(block.operator, block.states, cross[number, : len(block.operator)])
            operators.append(sparse.csr_array(rows))
        return sparse.vstack(operators, format="csr"), cross.reshape(-1, size)

    def judged(self, goal: Goal) -> sparse.csr_array:
        """Rows over the state, such that the sum of their variances is the goal's mean square error."""
        grid, region = self._campaign.grid, self._region
        nodes = np.arange(grid.size).reshape(grid.shape)[grid.inner]
        if goal == "pwv":
            weights = region.product.thickness_km * np.sqrt(region.area)
            rows = np.broadcast_to(np.arange(region.area.size).reshape(region.area.shape), nodes.shape)
        else:
            weights, rows = np.sqrt(region.volume), np.arange(nodes.size).reshape(nodes.shape)
        levels = np.broadcast_to(self.layout.mean_profile[:, None, None], nodes.shape)
        values = np.ravel([weights, weights * self._background[grid.inner]])
        places = np.ravel([rows, rows]), np.ravel([nodes, levels])
        return sparse.csr_array((values, places), (rows.max() + 1, self.layout.size))

    def prior_variance(self, goal: Goal) -> float:
        judged, total = self.judged(goal), 0.0
        for start, stop in zip(judged.indptr, judged.indptr[1:], strict=False):
            states, weights = judged.indices[start:stop], judged.data[start:stop]
            total += weights @ self.prior.among(states) @ weights
        return float(total)

    def _strongest(self, blocks: Sequence[Block]) -> Block:
        """One site's blocks as at most `ROWS` rows, without the states of its own errors."""
        states = np.unique(np.concatenate([block.states for block in blocks]))
        parts = [np.zeros((len(block.value), len(states))) for block in blocks]
        for part, block in zip(parts, blocks, strict=True):
            part[:, np.searchsorted(states, block.states)] = block.operator
        operator, shared = np.concatenate(parts), states < self.layout.size
        own, nothing = operator[:, ~shared], np.zeros(len(operator))
        white = whiten(states[shared], operator[:, shared], nothing, np.eye(len(own)) + own @ own.T)
        _, directions = np.linalg.eigh(white.operator @ self.prior.among(white.states) @ white.operator.T)
        rows = as_array(directions[:, -ROWS:].T @ white.operator)
        return Block(white.states, rows, np.zeros(len(rows)))
