"""Independent errors."""

import numpy as np

from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import RootedCovariance, by_row, positive_variances
from obsproj.linalg.products import row_blocks, stacked_gram


class Diagonal(RootedCovariance):
    def __init__(self, variances: Array, name: str = "cov") -> None:
        self.variances = positive_variances(variances, name)
        self.size = len(variances)
        self._std = np.sqrt(variances)

    def multiply(self, x: Array) -> Array:
        return x * by_row(self.variances, x)

    def whiten(self, x: Array) -> Array:
        return x / by_row(self._std, x)

    def whiten_adjoint(self, x: Array) -> Array:
        return self.whiten(x)

    def solve_in_place(self, x: Array) -> Array:
        return np.divide(x, by_row(self.variances, x), out=x)

    def gram(self, x: Array) -> Array:
        # Block by block, the whitened rows stay in cache and are never all held.
        return stacked_gram((x[rows] / self._std[rows, None] for rows in row_blocks(x)), x.shape[1])

    def colour(self, x: Array) -> Array:
        return x * by_row(self._std, x)

    def log_determinant(self) -> float:
        return float(np.log(self.variances).sum())

    def scale(self) -> Array:
        return self._std

    def restrict(self, kept: Indices) -> "Diagonal":
        return Diagonal(self.variances[kept])

    def reorder(self, order: Indices) -> "Diagonal":
        return self.restrict(order)

    def infinite(self) -> Indices:
        return np.flatnonzero(np.isinf(self.variances))

    def _dense(self) -> Array:
        return np.diag(self.variances)

    def to_tree(self) -> Tree:
        return {"form": "diagonal", "variances": self.variances}
