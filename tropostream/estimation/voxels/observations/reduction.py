"""Fewer rows with nearly the same information. An update costs as its rows.

Thirty rays from one station tell a grid about ten things. Their other combinations say little each, but
what they say of the mean profile adds up over the network, so that much is pooled into a few more rows.
Every row is an exact combination of the observations: information is left out, and none is made up.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tropostream.estimation.voxels.kalman import Block, Gaussian

_ALWAYS_KEPT = 3  # a zenith delay and two gradients
_LEAST_SIGNAL, _AT_GAP_S = 0.002, 300.0  # more frequent epochs each say less, so less is enough
_LEAST_POOLED = 1e-6


def reduce(blocks: Sequence[Block], gaps_s: Sequence[float], state: Gaussian) -> Iterator[Block]:
    """Of each block, the combinations whose signal variance is at least a set share of their noise's.

    Each is judged as it is asked for, so what the stations before it have told the state counts.
    """
    layout = state.unobserved.layout
    levels = layout.mean_profile
    pooled, pooled_value = np.zeros((layout.levels, layout.size)), np.zeros(layout.levels)
    for block, gap_s in zip(blocks, gaps_s, strict=True):
        if len(block.value) <= _ALWAYS_KEPT:
            yield block
            continue
        variances, directions = np.linalg.eigh(state.signal(block))
        rest = min(
            int((variances < _LEAST_SIGNAL * min(gap_s / _AT_GAP_S, 1)).sum()), len(variances) - _ALWAYS_KEPT
        )
        operator, value = directions.T @ block.operator, directions.T @ block.value
        yield Block(block.states, operator[rest:], value[rest:])
        of_mean = operator[:rest, np.searchsorted(block.states, levels)].T
        pooled[:, block.states] += of_mean @ operator[:rest]
        pooled_value += of_mean @ value[:rest]

    # The pooled rows' part for the mean profile is also the covariance of their errors.
    noise, directions = np.linalg.eigh(pooled[:, levels])
    if (useful := noise > _LEAST_POOLED).any():
        whitening = (directions[:, useful] / np.sqrt(noise[useful])).T
        yield Block(np.arange(layout.size), whitening @ pooled, whitening @ pooled_value)
