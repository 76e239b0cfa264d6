"""A full covariance matrix, held as its Cholesky factor."""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from obsproj.base.checks import as_finite, require_dense
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import (
    RootedCovariance,
    asymmetric,
    not_positive_definite,
    positive_variances,
    require_regular,
)
from obsproj.distributions.covariance.rounding import (
    ROUND_OFF_SKEW,
    Rounding,
    check_regular_as_saved,
)
from obsproj.linalg.triangular import upper_root

_TILE = 128


class Dense(RootedCovariance):
    def __init__(self, lower: Array) -> None:
        self._lower = np.asfortranarray(lower)
        self.size = len(lower)

    @classmethod
    def from_matrix(cls, value: Any, name: str = "cov") -> "Dense":
        rows, columns = np.shape(value)
        if rows != columns:
            raise ValueError(
                f"{name} has shape {(rows, columns)}; pass a square matrix, or a flat vector "
                "of variances"
            )
        require_dense(rows, name)
        matrix = as_finite(value, name, (2,))
        scale = np.sqrt(positive_variances(matrix.diagonal(), name))
        rounding = Rounding.of(matrix, getattr(value, "dtype", None))
        if _is_skewed_by_rounding(matrix, scale, rounding, name):
            matrix = (matrix + matrix.T) / 2
        # A symmetric matrix is its own transpose, so LAPACK can have it in the order it likes.
        lower, failed_at = lapack.dpotrf(matrix if matrix.flags.f_contiguous else matrix.T, lower=1)
        if failed_at:
            cause = f"singular or indefinite in its first {failed_at} rows and columns"
            raise not_positive_definite(name, cause)
        covariance = cls(lower)
        require_regular(covariance, name)
        check_regular_as_saved(covariance, matrix, rounding, name)
        return covariance

    @classmethod
    def from_factor(cls, factor: Array) -> "Dense":
        """F Fᵀ for an F of full row rank, without squaring its condition number."""
        upper = upper_root(factor.T)
        return cls(upper.T * np.sign(upper.diagonal()))

    def multiply(self, x: Array) -> Array:
        return self.colour(self._times_root(x, transposed=True))

    def whiten(self, x: Array) -> Array:
        return solve_triangular(self._lower, x, lower=True, check_finite=False)

    def whiten_adjoint(self, x: Array) -> Array:
        return solve_triangular(self._lower, x, lower=True, trans="T", check_finite=False)

    def colour(self, x: Array) -> Array:
        return self._times_root(x, transposed=False)

    def _times_root(self, x: Array, transposed: bool) -> Array:
        columns = x.reshape(len(x), -1)
        return blas.dtrmm(1.0, self._lower, columns, lower=1, trans_a=transposed).reshape(x.shape)

    def _dense(self) -> Array:
        return self._lower @ self._lower.T

    def root(self) -> Array:
        return self._lower

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._lower.diagonal()).sum())

    def scale(self) -> Array:
        return np.sqrt(np.einsum("ij,ij->i", self._lower, self._lower))

    def restrict(self, kept: Indices) -> "Dense":
        return Dense.from_factor(self._lower[kept])

    def reorder(self, order: Indices) -> "Dense":
        return self.restrict(order)

    def to_tree(self) -> Tree:
        return {"form": "dense", "lower": self._lower}


def _is_skewed_by_rounding(matrix: Array, scale: Array, rounding: Rounding, name: str) -> bool:
    """Whether the triangles differ enough to be worth averaging. More than that is refused."""
    skewed = False
    # Tiles keep the transposed reads in cache, and the temporaries small.
    for top in range(0, len(matrix), _TILE):
        for left in range(0, top + 1, _TILE):
            rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
            tile, mirror = matrix[rows, columns], matrix[columns, rows].T
            if np.array_equal(tile, mirror):
                continue
            scales, skew = np.outer(scale[rows], scale[columns]), np.abs(tile - mirror)
            if (skew <= ROUND_OFF_SKEW * scales).all():
                continue
            differs = skew > rounding.allowed_skew(np.abs(tile) + skew, scales)
            if differs.any():
                row, column = np.argwhere(differs)[0]
                raise asymmetric(name, top + row, left + column)
            skewed = True
    return skewed
