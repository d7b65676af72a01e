"""Fewer rows with nearly the same information. An update of the covariance costs as its rows.

Thirty rays from one station tell a grid a handful of things. Their other combinations are faint. What those
say of the mean profile adds up over the network, so that much is pooled into a few more rows. The rest moves
the mean, which is cheap, and leaves the covariance as it is. So a sigma can only come out too large.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropostream.estimation.cores import side_by_side
from tropostream.estimation.voxels.kalman import Block, Gaussian
from tropostream.physics.arrays import Array

_ALWAYS_KEPT = 3  # a zenith delay and two gradients
_LEAST_SIGNAL, _AT_GAP_S = 0.02, 300.0  # more frequent epochs each say less, so less counts
_LEAST_POOLED = 1e-6


class Reduced(NamedTuple):
    """An epoch's rows. `pooled` are combinations of `faint`."""

    strong: list[Block]
    faint: Sequence[Block] = ()
    pooled: Sequence[Block] = ()

    def assimilate(self, state: Gaussian) -> Array:
        """Returns the whitened innovations of the strong and pooled rows.

        The rest moves the mean along P Hᵀ v, to the most probable state on that line.
        """
        innovations = state.update([*self.strong, *self.pooled])
        unused = [(1, block) for block in self.faint] + [(-1, block) for block in self.pooled]
        pull = np.zeros(len(state.mean))
        for sign, block in unused:
            pull[block.states] += (
                sign * (block.value - block.operator @ state.mean[block.states]) @ block.operator
            )
        if pull.any():
            step = state.times(pull)
            bend = sum(sign * np.square(block.operator @ step[block.states]).sum() for sign, block in unused)
            if (slope := pull @ step) > 0:
                state.mean += step * slope / (slope + max(bend, 0))
        return innovations


def reduce(blocks: Sequence[Block], gaps_s: Sequence[float], state: Gaussian) -> Reduced:
    """A combination of a block's rows is strong if its signal's variance is a set share of its noise's."""
    layout = state.unobserved.layout
    levels = layout.mean_profile

    def split(task: tuple[Block, float]) -> tuple[Block, Block]:
        block, gap_s = task
        variances, directions = np.linalg.eigh(state.signal(block))
        least = _LEAST_SIGNAL * min(gap_s / _AT_GAP_S, 1)
        rest = min(np.count_nonzero(variances < least), len(variances) - _ALWAYS_KEPT)
        operator, value = directions.T @ block.operator, directions.T @ block.value
        return Block(block.states, operator[rest:], value[rest:]), Block(
            block.states, operator[:rest], value[:rest]
        )

    small = [block for block in blocks if len(block.value) <= _ALWAYS_KEPT]
    large = [task for task in zip(blocks, gaps_s, strict=True) if len(task[0].value) > _ALWAYS_KEPT]
    if not large:
        return Reduced(small)
    strong, faint = zip(*side_by_side(split, large), strict=True)
    operator, value = np.zeros((layout.levels, layout.size)), np.zeros(layout.levels)
    for block in faint:
        of_mean = block.operator[:, np.searchsorted(block.states, levels)].T
        operator[:, block.states] += of_mean @ block.operator
        value += of_mean @ block.value

    # The pooled rows' part for the mean profile is also the covariance of their errors.
    noise, directions = np.linalg.eigh(operator[:, levels])
    useful = noise > _LEAST_POOLED
    whitening = (directions[:, useful] / np.sqrt(noise[useful])).T
    pooled = Block(np.arange(layout.size), whitening @ operator, whitening @ value)
    return Reduced([*small, *strong], faint, [pooled] if useful.any() else [])
