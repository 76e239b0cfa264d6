"""A covariance held as a root with fewer columns than rows, as a small ensemble gives."""

import numpy as np

from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance
from obsproj.linalg.products import product, row_blocks


class Factored(Covariance):
    """L Lᵀ, where the root L = `columns @ mixing` is left unmultiplied. It has no inverse."""

    def __init__(self, columns: Array, mixing: Array | None = None) -> None:
        self._columns = columns
        self._mixing = np.eye(columns.shape[1]) if mixing is None else mixing
        self.size, self.width = len(columns), self._mixing.shape[1]

    def times_root(self, white: Array) -> Array:
        """L `white`."""
        return product(self._columns, product(self._mixing, white))

    def times_root_adjoint(self, x: Array) -> Array:
        """Lᵀ x."""
        return product(self._mixing.T, product(self._columns.T, x))

    def mixed(self, white_root: Array) -> "Factored":
        """The covariance whose root is L `white_root`. It shares this one's large array."""
        return Factored(self._columns, product(self._mixing, white_root))

    def root(self) -> Array:
        return product(self._columns, self._mixing)

    def multiply(self, x: Array) -> Array:
        return self.times_root(self.times_root_adjoint(x))

    def solve(self, x: Array) -> Array:
        raise ValueError(
            f"this covariance of {self.size} entries has rank {self.width}, and so no inverse: "
            "it comes from an ensemble with fixed parameters, or with few runs"
        )

    def colour(self, x: Array) -> Array:
        return self.times_root(x[: self.width])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.times_root(rng.standard_normal((count, self.width)).T).T

    def log_determinant(self) -> float:
        return -np.inf

    def scale(self) -> Array:
        variances = np.empty(self.size)
        for block in row_blocks(self._columns):
            rows = product(self._columns[block], self._mixing)
            variances[block] = np.einsum("ij,ij->i", rows, rows)
        return np.sqrt(variances)

    def restrict(self, kept: Indices) -> "Factored":
        return Factored(self._columns[kept], self._mixing)

    def reorder(self, order: Indices) -> "Factored":
        return self.restrict(order)

    def to_tree(self) -> Tree:
        return {"form": "factored", "columns": self._columns, "mixing": self._mixing}
