"""Independent errors, and a few that the observations share."""

from typing import Any

import numpy as np
from scipy.linalg import svd

from obsproj.base.checks import as_finite, as_vector
from obsproj.base.labels import best_labels, labels_of, match
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance, Whitening, by_row
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.linalg.products import product, row_blocks

# Whitening projects only once, and so loses the digits by which a shared error exceeds the others.
_LEAST_PRECISION_TO_WHITEN = 1e-8


class DiagonalPlusLowRank(Covariance):
    """Independent and shared errors: the covariance ``diag(diagonal) + factor @ factor.T``.

    Parameters
    ----------
    diagonal : float or array of shape (n,)
        The variances of the independent errors.
    factor : array of shape (n, k) or (n,)
        Each column is the effect of one standard deviation of an error that observations share.
        If both arguments are labelled, they are matched by label. Both are copied.

    Raises
    ------
    ValueError
        If sizes or labels conflict, or a variance is not positive.

    Examples
    --------
    >>> import obsproj as op
    >>> op.Gaussian(0, op.DiagonalPlusLowRank(9, [4, 0])).std
    array([5., 3.])
    """

    def __init__(self, diagonal: Any, factor: Any) -> None:
        factor_labels = labels_of(factor)
        factor = as_finite(factor, "factor", (1, 2))
        self._factor = factor.reshape(len(factor), -1).copy()
        self.size = len(factor)
        variances, labels = as_vector(diagonal, "diagonal")
        order = match(labels, factor_labels, "diagonal", "factor")
        if order is not None:
            variances, labels = variances[order], None
        self.names = best_labels(factor_labels, labels)
        if variances.ndim == 1 and len(variances) != self.size:
            raise ValueError(
                f"diagonal has {len(variances)} entries, but factor has {self.size} rows; "
                "pass one row per observation"
            )
        self._diagonal = Diagonal(np.full(self.size, variances), "diagonal")
        whitened = np.divide(self._factor, self._diagonal.scale()[:, None], order="F")
        directions, values, _ = svd(whitened, full_matrices=False, overwrite_a=True)
        self._directions = np.ascontiguousarray(directions)
        self._precisions = 1 / (1 + values**2)

    def multiply(self, x: Array) -> Array:
        return self._diagonal.multiply(x) + self._factor @ (self._factor.T @ x)

    def solve(self, x: Array) -> Array:
        white = self._diagonal.whiten(x)
        shared = self._directions.T @ white
        white -= self._directions @ shared
        # Projecting twice keeps the round-off of a large shared error out of its small precision.
        white += self._directions @ (
            by_row(self._precisions, x) * shared - self._directions.T @ white
        )
        return self._diagonal.whiten_adjoint(white)

    def whitening(self) -> Whitening | None:
        if self._precisions.min() < _LEAST_PRECISION_TO_WHITEN:
            return None
        return Whitening(self._whiten, self._whiten_adjoint)

    def _whiten(self, x: Array) -> Array:
        white = self._diagonal.whiten(x.reshape(len(x), -1))
        excess = self._excess(white)
        for rows in row_blocks(white):
            white[rows] -= product(self._directions[rows], excess)
        return white.reshape(x.shape)

    def _whiten_adjoint(self, x: Array) -> Array:
        columns = x.reshape(len(x), -1)
        result = product(self._directions, -self._excess(columns))
        result += columns
        result /= self._diagonal.scale()[:, None]
        return result.reshape(x.shape)

    def _excess(self, white: Array) -> Array:
        """How much of `white` along each shared error must go, to leave a variance of 1 there."""
        return (1 - np.sqrt(self._precisions))[:, None] * product(self._directions.T, white)

    def colour(self, x: Array) -> Array:
        if self._small_root is not None:
            return self._small_root @ x
        stretch = by_row(self._precisions**-0.5 - 1, x)
        return self._diagonal.colour(x + self._directions @ (stretch * (self._directions.T @ x)))

    def log_determinant(self) -> float:
        return self._diagonal.log_determinant() - float(np.log(self._precisions).sum())

    def infinite(self) -> Indices:
        return self._diagonal.infinite()

    def reorder(self, order: Indices) -> "DiagonalPlusLowRank":
        return self.restrict(order)

    def _dense(self) -> Array:
        return np.asarray(self._diagonal) + self._factor @ self._factor.T

    def scale(self) -> Array:
        return np.sqrt(self._diagonal.variances + np.square(self._factor).sum(axis=1))

    def restrict(self, kept: Indices) -> "DiagonalPlusLowRank":
        return DiagonalPlusLowRank(self._diagonal.variances[kept], self._factor[kept])

    def to_tree(self) -> Tree:
        return {"form": "low-rank", "diagonal": self._diagonal.variances, "factor": self._factor}
