"""The dense Kalman filter's algebra, in place on one matrix.

The covariance is P = U − s D s. U is what it would be had nothing been observed, and is never formed. D is
what observations have removed. The diagonal s gathers the decay of many predictions. So a prediction
touches no large array, and an update makes one pass over D for each few hundred rows.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cholesky, lapack, solve_triangular

from tropostream.estimation.voxels.unobserved import Unobserved
from tropostream.physics.arrays import Array, Indices, as_array

_STRIP, _FETCHED, _BATCH_ROWS = 256, 16, 400
_SMALLEST_SCALE = 1e-30


@dataclass(frozen=True, slots=True)
class Block:
    """Observations with unit white errors: `value` ≈ `operator` @ x[`states`]. The states ascend."""

    states: Indices
    operator: Array
    value: Array


def whiten(states: Indices, operator: Array, value: Array, error_covariance: Array) -> Block:
    """A block from observations whose errors have any covariance."""
    # At these sizes, multiplying by the inverse factor is several times faster than solving with it.
    inverse, _ = lapack.dtrtri(np.linalg.cholesky(error_covariance), lower=1)
    return Block(states, inverse @ operator, inverse @ value)


class Gaussian:
    """A mean and a covariance. No step makes a second array of the covariance's size."""

    def __init__(self, unobserved: Unobserved) -> None:
        size = unobserved.layout.size
        self.unobserved = unobserved
        self.mean = np.zeros(size)
        self.removed = np.zeros((size, size))
        self.scale = np.ones(size)

    def decay(self, kept: Array) -> None:
        """Multiply each state by its factor. The caller brings `unobserved` forward."""
        self.mean *= kept
        self.scale *= kept
        if self.scale.min() < _SMALLEST_SCALE:
            for start in range(0, len(kept) if self.removed.diagonal().any() else 0, _STRIP):
                strip = slice(start, start + _STRIP)
                self.removed[strip] *= np.outer(self.scale[strip], self.scale)
            self.scale[:] = 1

    def explained(self, rows: Indices, columns: Indices) -> Array:
        """Elements of s D s. The indices broadcast."""
        elements = self.removed.take(rows * len(self.scale) + columns)
        return as_array(elements * self.scale[rows] * self.scale[columns])

    def signal(self, block: Block) -> Array:
        """H P Hᵀ for one block."""
        states, scaled = block.states, block.operator * self.scale[block.states]
        removed = self.removed.take(states[:, None] * len(self.scale) + states)
        prior = block.operator @ self.unobserved.among(states) @ block.operator.T
        return as_array(prior - scaled @ removed @ scaled.T)

    def update(self, blocks: Iterable[Block]) -> Array:
        """Assimilate blocks. Returns the whitened innovations, which are standard normal if all is well.

        They go in batches, one after another. That gives the same answer at a cost linear in the rows.
        """
        return np.concatenate([np.zeros(0), *map(self._assimilate, _batches(blocks))])

    def downdate(self, factor: Array) -> None:
        """D += `factor`ᵀ `factor`: half of it, mirrored. SciPy's syrk would hold up the other threads."""
        for start in range(0, len(self.mean), _STRIP):
            strip, rest = slice(start, start + _STRIP), slice(start + _STRIP, None)
            self.removed[strip, strip] += factor[:, strip].T @ factor[:, strip]
            self.removed[strip, rest] += factor[:, strip].T @ factor[:, rest]
            self.removed[rest, strip] = self.removed[strip, rest].T

    def _assimilate(self, blocks: Sequence[Block]) -> Array:
        stops = np.cumsum([len(block.value) for block in blocks])
        cross, spread = np.zeros((stops[-1], len(self.mean))), np.eye(stops[-1])
        for block, stop in zip(blocks, stops, strict=True):
            span = slice(stop - len(block.value), stop)
            self._add_cross(block, cross[span])
            spread[span, :stop] += block.operator @ cross[:stop, block.states].T
        innovation = np.concatenate([b.value - b.operator @ self.mean[b.states] for b in blocks])

        # With S = L Lᵀ and W = L⁻¹ H P, the update is x += Wᵀ L⁻¹ v and P −= Wᵀ W.
        # BLAS takes the transposes, which are the same memory in Fortran order.
        root = cholesky(spread.T, lower=False, overwrite_a=True, check_finite=False)
        gain = blas.dtrsm(1.0, root, cross.T, side=1, overwrite_b=1).T
        whitened = solve_triangular(root, innovation, trans="T", check_finite=False)
        self.mean += whitened @ gain
        gain /= self.scale
        self.downdate(gain)
        return as_array(whitened)

    def _add_cross(self, block: Block, zeros: Array) -> None:
        """Write H P. The rows of D are fetched a few at a time, so that they stay in the cache."""
        scaled = block.operator * -self.scale[block.states]
        for start in range(0, len(block.states), _FETCHED):
            some = slice(start, start + _FETCHED)
            rows = self.removed[block.states[some]]
            blas.dgemm(1.0, rows.T, scaled[:, some].T, beta=1.0, c=zeros.T, overwrite_c=1)
        zeros *= self.scale
        self.unobserved.add_product(block.operator, block.states, zeros)

    def covariance(self) -> Array:
        """P itself, for checks on small grids."""
        states = np.arange(len(self.mean))
        return self.unobserved.among(states) - self.explained(states[:, None], states)


def _batches(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    batch, rows = [], 0
    for block in blocks:
        batch.append(block)
        if (rows := rows + len(block.value)) >= _BATCH_ROWS:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch
