"""An estimated covariance, which keeps its draws so that its error bars can be calibrated."""

from dataclasses import asdict
from functools import cached_property

import numpy as np

from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.estimation.calibration import calibrate
from obsproj.distributions.estimation.roots import StretchedRoot
from obsproj.distributions.estimation.shrinkage import Fold, fit_with_folds
from obsproj.distributions.estimation.structure import Structure

_MOST_ROWS_OF_EXACT_STD = 5000
_BLOCK_COLUMNS = 100


class Estimated(Covariance):
    """The covariance of n × N centred `draws`, under a `structure`.

    Neighbours matter to the structure, so the draws keep the order that they came in: their row i
    is entry `places[i]` of this covariance.
    """

    estimated = True

    def __init__(self, draws: Array, structure: Structure, places: Indices) -> None:
        self.draws, self.structure, self.places = draws, structure, places
        self.size = len(draws)

    @cached_property
    def fit(self) -> tuple[StretchedRoot, list[Fold]]:
        return fit_with_folds(self.draws, self.structure)

    @property
    def _root(self) -> StretchedRoot:
        return self.fit[0]

    def along(self, columns: Array) -> "Calibrated":
        return Calibrated(self, columns)

    def _gather(self, x: Array) -> Array:
        return x.reshape(self.size, -1)[self.places]

    def _scatter(self, rows: Array, shape: tuple[int, ...]) -> Array:
        result = np.empty(rows.shape)
        result[self.places] = rows
        return result.reshape(shape)

    def multiply(self, x: Array) -> Array:
        return self._scatter(self._root.colour(self._root.colour_adjoint(self._gather(x))), x.shape)

    def solve(self, x: Array) -> Array:
        return self._scatter(self._root.whiten_adjoint(self._root.whiten(self._gather(x))), x.shape)

    def colour(self, x: Array) -> Array:
        return self._scatter(self._root.colour(x.reshape(self.size, -1)), x.shape)

    def log_determinant(self) -> float:
        return self._root.log_determinant()

    def scale(self) -> Array:
        return self._scatter(self.draws.std(axis=1, ddof=1), (self.size,))

    def std(self) -> Array:
        if self.size > _MOST_ROWS_OF_EXACT_STD:  # the exact ones take a time that grows as n²
            return self.scale()
        variances = np.zeros(self.size)
        for first in range(0, self.size, _BLOCK_COLUMNS):
            block = np.eye(self.size, min(_BLOCK_COLUMNS, self.size - first), -first)
            variances += np.square(self.colour(block)).sum(axis=1)
        return np.sqrt(variances)

    def restrict(self, kept: Indices) -> "Estimated":
        staying = np.isin(self.places, kept)
        places = np.searchsorted(kept, self.places[staying])
        return Estimated(self.draws[staying], self.structure, places)

    def reorder(self, order: Indices) -> "Estimated":
        moved = Estimated(self.draws, self.structure, np.argsort(order)[self.places])
        moved.fit = self.fit
        return moved

    def to_tree(self) -> Tree:
        structure = asdict(self.structure)
        return {
            "form": "estimated",
            "draws": self.draws,
            "structure": structure,
            "places": self.places,
        }


class Calibrated(Estimated):
    """An estimate whose variances along `columns` are those that held-out draws show."""

    def __init__(self, estimate: Estimated, columns: Array) -> None:
        super().__init__(estimate.draws, estimate.structure, estimate.places)
        self._estimate, self._columns = estimate, np.array(columns).reshape(self.size, -1)

    @cached_property
    def _root(self) -> StretchedRoot:
        return calibrate(*self._estimate.fit, self._gather(self._columns))

    def along(self, columns: Array) -> "Calibrated":
        return self._estimate.along(columns)

    def restrict(self, kept: Indices) -> "Calibrated":
        return self._estimate.restrict(kept).along(self._columns[kept])

    def reorder(self, order: Indices) -> "Calibrated":
        return self._estimate.reorder(order).along(self._columns[order])

    def to_tree(self) -> Tree:
        return {**super().to_tree(), "columns": self._columns}


def estimate_from_tree(tree: Tree) -> Estimated:
    estimate = Estimated(tree["draws"], Structure(**tree["structure"]), tree["places"])
    return estimate.along(tree["columns"]) if "columns" in tree else estimate
