"""The dense Kalman filter's algebra, in place on one matrix.

The covariance is P = U − s D s. U is what it would be had nothing been observed, and is never formed. D is
what observations have removed. The diagonal s gathers the decay of many predictions. So a prediction
touches no large array, and an update makes one pass over D for each few hundred rows.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from tropostream.estimation.cores import side_by_side
from tropostream.estimation.voxels.unobserved import Unobserved
from tropostream.physics.arrays import Array, Indices, as_array

_STRIP, _BATCH_ROWS, _FETCHED = 448, 600, 160_000
_SMALLEST_SCALE = 1e-12  # so that D's increments fit in single precision
_LARGE_STATE, _GENTLE_SIGNAL = 1500, 1000.0


@dataclass(frozen=True, slots=True)
class Block:
    """Observations with unit white errors: `value` ≈ `operator` @ x[`states`]. The states ascend."""

    states: Indices
    operator: Array
    value: Array


def whiten(states: Indices, operator: Array, value: Array, error_covariance: Array) -> Block:
    """A block from observations whose errors have any covariance."""
    inverse = _inverse_root(error_covariance)
    return Block(states, inverse @ operator, inverse @ value)


class Gaussian:
    """A mean and a covariance. No step makes a second array of the covariance's size.

    D is always held in double precision. Unless `exact`, what a gentle update adds to a large D is computed
    in single precision, twice as fast. The rounding is then 1e-7 of an increment that is itself small.
    """

    def __init__(self, unobserved: Unobserved, *, exact: bool = False) -> None:
        size = unobserved.layout.size
        self._may_round = size >= _LARGE_STATE and not exact
        self.unobserved = unobserved
        self.mean = np.zeros(size)
        self.removed = np.zeros((size, size))
        self.scale = np.ones(size)

    def decay(self, kept: Array) -> None:
        """Multiply each state by its factor. The caller brings `unobserved` forward."""
        self.mean *= kept
        self.scale *= kept
        if self.scale.min() < _SMALLEST_SCALE:
            for strip in self._strips() if self.removed.diagonal().any() else ():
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

    def times(self, vector: Array) -> Array:
        """P `vector`."""
        scaled = vector * self.scale
        parts = side_by_side(lambda strip: self.removed[strip] @ scaled, self._strips())
        product = -self.scale * np.concatenate(parts)
        self.unobserved.add_product(vector[None], np.arange(len(vector)), product[None])
        return as_array(product)

    def update(self, blocks: Sequence[Block]) -> Array:
        """Assimilate blocks. Returns the whitened innovations, which are standard normal if all is well.

        They go in batches, one after another. That gives the same answer at a cost linear in the rows.
        """
        return np.concatenate([np.zeros(0), *map(self._assimilate, _batches(blocks))])

    def downdate(self, factor: NDArray[np.floating[Any]]) -> None:
        """D += `factor`ᵀ `factor`, in the factor's precision: one half, mirrored while in the cache."""

        def add(square: tuple[slice, ...]) -> None:
            rows, columns = square
            part = self.removed[rows, columns]
            part += factor[:, rows].T @ factor[:, columns]
            if rows != columns:
                self.removed[columns, rows] = part.T

        side_by_side(add, combinations_with_replacement(self._strips(), 2))

    def _assimilate(self, blocks: Sequence[Block]) -> Array:
        stops = np.cumsum([len(block.value) for block in blocks])
        cross, spread = np.empty((stops[-1], len(self.mean))), np.eye(stops[-1])
        spans = [(b, slice(stop - len(b.value), stop)) for b, stop in zip(blocks, stops, strict=True)]

        def fill_cross(task: tuple[Block, slice]) -> None:
            self._cross(task[0], cross[task[1]])

        def fill_spread(task: tuple[Block, slice]) -> None:
            block, span = task
            spread[span, : span.stop] += block.operator @ cross[: span.stop].take(block.states, axis=1).T

        side_by_side(fill_cross, spans)
        side_by_side(fill_spread, spans)
        innovation = np.concatenate([b.value - b.operator @ self.mean[b.states] for b in blocks])

        # With S = L Lᵀ and W = L⁻¹ H P, the update is x += Wᵀ L⁻¹ v and P −= Wᵀ W.
        inverse = _inverse_root(spread)
        whitened = inverse @ innovation
        self.mean += whitened @ inverse @ cross
        is_gentle = self._may_round and spread.diagonal().max() < _GENTLE_SIGNAL
        lower = inverse.astype(np.float32 if is_gentle else np.float64)
        gain, half = np.empty(cross.shape, lower.dtype), len(lower) // 2

        def fill_gain(strip: slice) -> None:
            part = (cross[:, strip] / self.scale[strip]).astype(lower.dtype, copy=False)
            np.matmul(lower[:half, :half], part[:half], out=gain[:half, strip])
            np.matmul(lower[half:], part, out=gain[half:, strip])

        side_by_side(fill_gain, self._strips())
        self.downdate(gain)
        return as_array(whitened)

    def _cross(self, block: Block, out: Array) -> None:
        """Write H P. The rows of D are fetched a few at a time, so that they stay in the cache."""
        scaled, count = block.operator * -self.scale[block.states], max(_FETCHED // len(self.mean), 1)
        np.matmul(scaled[:, :count], self.removed[block.states[:count]], out=out)
        for start in range(count, len(block.states), count):
            out += scaled[:, start : start + count] @ self.removed[block.states[start : start + count]]
        out *= self.scale
        self.unobserved.add_product(block.operator, block.states, out)

    def _strips(self) -> list[slice]:
        return [slice(start, start + _STRIP) for start in range(0, len(self.mean), _STRIP)]

    def covariance(self) -> Array:
        """P itself, for checks on small grids."""
        states = np.arange(len(self.mean))
        return self.unobserved.among(states) - self.explained(states[:, None], states)


def _inverse_root(covariance: Array) -> Array:
    """L⁻¹, from the lower half of L Lᵀ. At these sizes, multiplying by it beats solving with L."""
    return as_array(lapack.dtrtri(np.linalg.cholesky(covariance), lower=1)[0])


def _batches(blocks: Sequence[Block]) -> Iterator[list[Block]]:
    """Of even size, since each costs a pass over D."""
    left = sum(len(block.value) for block in blocks)
    batch, rows = [], 0
    for block in blocks:
        batch.append(block)
        rows += len(block.value)
        if rows and rows >= left / math.ceil(left / _BATCH_ROWS):
            yield batch
            batch, rows, left = [], 0, left - rows
