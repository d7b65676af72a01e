"""The dense Kalman filter's algebra, in place on one covariance matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cholesky, solve_triangular

from tropostream.physics.arrays import Array, Indices, as_array

_TILE = 256


@dataclass(frozen=True, slots=True)
class Block:
    """Observations that touch few states: `value` ≈ `operator` @ x[`states`], with unit white errors."""

    states: Indices
    operator: Array
    value: Array


def whiten(states: Indices, operator: Array, value: Array, error_covariance: Array) -> Block:
    """A block from observations whose errors have any covariance."""
    root = np.linalg.cholesky(error_covariance)
    both = solve_triangular(root, np.column_stack([operator, value]), lower=True, check_finite=False)
    return Block(states, both[:, :-1], both[:, -1])


class Gaussian:
    """A mean and a covariance. No step makes a second copy of the covariance."""

    def __init__(self, size: int) -> None:
        self.mean = np.zeros(size)
        self.covariance = np.zeros((size, size))

    def decay(self, kept: Array) -> None:
        """Multiply each state by its factor. The caller then adds the process noise."""
        self.mean *= kept
        for start in range(0, len(kept), _TILE):
            self.covariance[start : start + _TILE] *= np.outer(kept[start : start + _TILE], kept)

    def update(self, blocks: Sequence[Block]) -> Array:
        """Assimilate blocks. Returns the whitened innovations, which are standard normal if all is well."""
        if not blocks:
            return np.zeros(0)
        stops = np.cumsum([len(block.value) for block in blocks])
        spans = [slice(stop - len(block.value), stop) for block, stop in zip(blocks, stops, strict=True)]
        cross = np.empty((stops[-1], len(self.mean)))
        for block, span in zip(blocks, spans, strict=True):
            np.matmul(block.operator, self.covariance[block.states], out=cross[span])
        spread = np.eye(stops[-1])
        for block, span in zip(blocks, spans, strict=True):
            spread[span, : span.stop] += block.operator @ cross[: span.stop, block.states].T
        innovation = np.concatenate(
            [block.value - block.operator @ self.mean[block.states] for block in blocks]
        )

        # With S = L Lᵀ and W = L⁻¹ H P, the update is x += Wᵀ L⁻¹ v and P −= Wᵀ W.
        # BLAS takes the transposes, which are the same memory in Fortran order.
        root = cholesky(spread, lower=True, overwrite_a=True, check_finite=False)
        gain = blas.dtrsm(1.0, root, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1)
        whitened = solve_triangular(root, innovation, lower=True, check_finite=False)
        self.mean += gain @ whitened
        blas.dsyrk(-1.0, gain, beta=1.0, c=self.covariance.T, lower=1, overwrite_c=1)
        _mirror_upper(self.covariance)
        return as_array(whitened)


def _mirror_upper(matrix: Array) -> None:
    """Copy the upper triangle onto the lower, in tiles that fit the cache."""
    for row in range(0, len(matrix), _TILE):
        rows = slice(row, row + _TILE)
        for column in range(0, row, _TILE):
            matrix[rows, column : column + _TILE] = matrix[column : column + _TILE, rows].T
        matrix[rows, rows] = np.triu(matrix[rows, rows]) + np.triu(matrix[rows, rows], 1).T
