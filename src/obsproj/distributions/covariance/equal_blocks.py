"""Many small blocks of one size, which are factored and solved all at once."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance, Whitening, require_regular
from obsproj.distributions.covariance.convert import as_covariance
from obsproj.distributions.covariance.rearranged import reordered
from obsproj.distributions.covariance.rounding import Rounding, check_regular_as_saved
from obsproj.distributions.covariance.sparse import sparse_to_tree
from obsproj.linalg.products import ENTRIES_IN_CACHE


def from_stack(stack: Any, name: str) -> Covariance:
    """For an array of shape (k, m, m). The sparse form mends, or refuses, one that is not clean."""
    if stack.dtype == float and np.array_equal(stack, stack.transpose(0, 2, 1)):
        with suppress(np.linalg.LinAlgError):
            if np.isfinite(lower := np.linalg.cholesky(stack)).all():
                return EqualBlocks(stack.copy(), lower, name)
    return as_covariance(_as_sparse(stack), name)


class EqualBlocks(Covariance):
    """`lower` holds the Cholesky factor of each block of `stack`."""

    def __init__(self, stack: Array, lower: Array, name: str) -> None:
        self._stack, self._lower, self._name = stack, lower, name
        self.size = stack.shape[0] * stack.shape[1]
        require_regular(self, name)
        matrix = _as_sparse(stack)
        check_regular_as_saved(self, matrix, Rounding.of(matrix, stack.dtype), name)

    def multiply(self, x: Array) -> Array:
        return (self._stack @ self._by_block(x)).reshape(x.shape)

    def colour(self, x: Array) -> Array:
        return (self._lower @ self._by_block(x)).reshape(x.shape)

    def solve(self, x: Array) -> Array:
        return self._whiten_adjoint(self._whiten(x))

    def whitening(self) -> Whitening:
        return Whitening(self._whiten, self._whiten_adjoint)

    def _whiten(self, x: Array) -> Array:
        return _substitute(self._lower, self._by_block(x), transposed=False).reshape(x.shape)

    def _whiten_adjoint(self, x: Array) -> Array:
        return _substitute(self._lower, self._by_block(x), transposed=True).reshape(x.shape)

    def _by_block(self, x: Array) -> Array:
        return x.reshape(*self._stack.shape[:2], x.shape[1] if x.ndim == 2 else 1)

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._lower.diagonal(axis1=1, axis2=2)).sum())

    def scale(self) -> Array:
        return np.sqrt(self._stack.diagonal(axis1=1, axis2=2)).ravel()

    @cached_property
    def _rows(self) -> Any:
        return sparse.csr_array(_as_sparse(self._stack))

    def reorder(self, order: Indices) -> Covariance:
        return reordered(self, order)

    def restrict(self, kept: Indices) -> Covariance:
        return as_covariance(self._rows[kept][:, kept], self._name)

    def to_tree(self) -> Tree:
        return sparse_to_tree(self._rows)


def _as_sparse(stack: Any) -> Any:
    places = np.arange(len(stack) + 1)
    return sparse.bsr_array((stack, places[:-1], places))


def _substitute(lower: Array, x: Array, transposed: bool) -> Array:
    """L⁻¹x or L⁻ᵀx for each block. SciPy would loop over the blocks, and this over their rows."""
    count, size, width = x.shape
    factors = lower.transpose(0, 2, 1) if transposed else lower
    result, step = np.empty(x.shape), max(ENTRIES_IN_CACHE // max(size * width, 1), 1)
    for first in range(0, count, step):
        factor, right, solved = (part[first : first + step] for part in (factors, x, result))
        for row in reversed(range(size)) if transposed else range(size):
            known = slice(row + 1, size) if transposed else slice(row)
            explained = _combine(factor[:, row, known], solved[:, known])
            solved[:, row] = (right[:, row] - explained) / factor[:, row, row, None]
    return result


def _combine(weights: Array, rows: Array) -> Array:
    """For each block, the sum of its `rows` with its `weights`."""
    if rows.shape[2] == 1:  # a call of the BLAS for each block would cost more than its sum
        return np.einsum("kj,kjw->kw", weights, rows)
    return (weights[:, None] @ rows)[:, 0]
