"""A covariance whose entries have been moved, or joined by others of infinite variance."""

from collections.abc import Callable

import numpy as np

from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.covariance.diagonal import Diagonal


class Rearranged(Covariance):
    """Entry i of `inner` stands at `places[i]`. Any other entry has infinite variance."""

    def __init__(self, inner: Covariance, places: Indices, size: int) -> None:
        self._inner, self._places, self.size = inner, places, size
        self.estimated = inner.estimated

    def _through_inner(self, apply: Callable[[Array], Array], x: Array, rest: float) -> Array:
        """`apply` to the entries of `inner`, and a product with `rest` for the others."""
        result = np.multiply(x, rest, out=np.zeros(x.shape), where=x != 0)
        result[self._places] = apply(x[self._places])
        return result

    def multiply(self, x: Array) -> Array:
        return self._through_inner(self._inner.multiply, x, np.inf)

    def solve(self, x: Array) -> Array:
        return self._through_inner(self._inner.solve, x, 0.0)

    def colour(self, x: Array) -> Array:
        return self._through_inner(self._inner.colour, x, np.inf)

    def log_determinant(self) -> float:
        return self._inner.log_determinant() if self._inner.size == self.size else np.inf

    def scale(self) -> Array:
        return self._through_inner(lambda _: self._inner.scale(), np.ones(self.size), np.inf)

    def std(self) -> Array:
        return self._through_inner(lambda _: self._inner.std(), np.ones(self.size), np.inf)

    def reorder(self, order: Indices) -> "Rearranged":
        return Rearranged(self._inner, np.argsort(order)[self._places], self.size)

    def along(self, columns: Array) -> "Rearranged":
        return Rearranged(self._inner.along(columns[self._places]), self._places, self.size)

    def infinite(self) -> Indices:
        return np.flatnonzero(np.isinf(self.scale()))

    def _dense(self) -> Array:
        matrix = np.diag(np.full(self.size, np.inf))
        matrix[np.ix_(self._places, self._places)] = np.asarray(self._inner)
        return matrix

    def restrict(self, kept: Indices) -> Covariance:
        staying = np.flatnonzero(np.isin(self._places, kept))
        if len(staying) == 0:
            return Diagonal(np.full(len(kept), np.inf))
        inner = self._inner if len(staying) == self._inner.size else self._inner.restrict(staying)
        places = np.searchsorted(kept, self._places[staying])
        if np.array_equal(places, np.arange(len(kept))):
            return inner
        return Rearranged(inner, places, len(kept))

    def to_tree(self) -> Tree | None:
        inner = self._inner.to_tree()
        if inner is None:
            return None
        return {"form": "rearranged", "inner": inner, "places": self._places, "size": self.size}


def reordered(covariance: Covariance, order: Indices) -> Rearranged:
    """`Covariance.reorder`, for a form that would lose its structure."""
    return Rearranged(covariance, np.argsort(order), covariance.size)
