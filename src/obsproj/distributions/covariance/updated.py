"""A posterior covariance held as its prior and an update of low rank, with no q × q array."""

from functools import cached_property

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.distributions.covariance.base import Covariance, by_row
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.covariance.rearranged import reordered
from obsproj.linalg.implicit import Matrix, column_blocks, times
from obsproj.linalg.products import product

# A variance under this fraction of the prior's has lost half its digits to the subtraction.
_CANCELLED = 1e-7
_ROUND_OFF = 1e-13
_MOST_RECOMPUTED_ENTRIES = 2**27


class LowRankUpdate(Covariance):
    """(C⁻¹ + HᵀH)⁻¹: the `prior` C, once H X + white noise has been observed.

    H is `basis`ᵀ `design`, left unmultiplied, and H C Hᵀ must be diag(`signal_variances`).
    """

    def __init__(
        self, prior: Covariance, design: Matrix, basis: Array, signal_variances: Array
    ) -> None:
        self._prior, self._design, self._basis = prior, design, basis
        self._variances = 1 + signal_variances
        self.size = prior.size

    def gain(self, observed: Array) -> Array:
        """The change in the mean, if H X + noise differs from its own mean by `observed`."""
        weights = observed / by_row(self._variances, observed)
        change = self._spread(weights)
        # A vague parameter magnifies the round-off of that product, which one more step removes.
        return self._corrected(change, observed - weights)

    def _observe(self, x: Array) -> Array:
        """H x."""
        return product(self._basis.T, times(self._design, x))

    def _observe_adjoint(self, weights: Array) -> Array:
        return times(self._design.T, product(self._basis, weights))

    def _spread(self, weights: Array) -> Array:
        """C Hᵀ `weights`."""
        return self._prior.multiply(self._observe_adjoint(weights))

    def _corrected(self, x: Array, observed: Array) -> Array:
        residual = observed - self._observe(x)
        return x + self._spread(residual / by_row(self._variances, residual))

    def _joseph(self, x: Array) -> tuple[Array, Array]:
        """Kᵀx and (I − K H)ᵀx, for the gain K. The covariance is (I − KH) C (I − KH)ᵀ + K Kᵀ."""
        weights, remainder = np.zeros((len(self._variances), *x.shape[1:])), x
        for _ in range(2):  # as in `gain`, the second step removes the round-off of the first
            residual = self._observe(self._prior.multiply(remainder)) - weights
            weights = weights + residual / by_row(self._variances, x)
            remainder = x - self._observe_adjoint(weights)
        return weights, remainder

    def multiply(self, x: Array) -> Array:
        weights, remainder = self._joseph(x)
        return self._corrected(self._prior.multiply(remainder), weights)

    def solve(self, x: Array) -> Array:
        return self._prior.solve(x) + self._observe_adjoint(self._observe(x))

    def colour(self, x: Array) -> Array:
        draws, spread = self._prior.colour(x), np.sqrt(self._variances)
        weights = self._observe(draws) / by_row(spread * (spread + 1), x)
        return self._corrected(draws - self._spread(weights), weights * by_row(spread + 1, x))

    def log_determinant(self) -> float:
        return self._prior.log_determinant() - float(np.log(self._variances).sum())

    def scale(self) -> Array:
        return self._std

    @cached_property
    def _std(self) -> Array:
        prior_variances = self._prior.std() ** 2
        variances, scaled = prior_variances.copy(), self._basis / np.sqrt(self._variances)
        for block in column_blocks(self._design, scaled.shape[1]):
            update = self._prior.multiply(times(self._design.T, scaled[:, block]))
            variances -= np.einsum("ij,ij->i", update, update)

        (doubtful,) = np.nonzero(variances < _CANCELLED * prior_variances)
        doubtful = doubtful[np.argsort(variances[doubtful] / prior_variances[doubtful])]
        doubtful = doubtful[: _MOST_RECOMPUTED_ENTRIES // self.size]
        variances = np.maximum(variances, _ROUND_OFF * prior_variances)
        for block in column_blocks(self._design, len(doubtful)):
            weights, remainder = self._joseph(self._units(doubtful[block]))
            from_prior = np.einsum("ij,ij->j", remainder, self._prior.multiply(remainder))
            variances[doubtful[block]] = from_prior + np.square(weights).sum(axis=0)
        return np.sqrt(variances)

    def _units(self, entries: Indices) -> Array:
        units = np.zeros((self.size, len(entries)))
        units[entries, np.arange(len(entries))] = 1
        return units

    def _dense(self) -> Array:
        matrix = super()._dense()
        return (matrix + matrix.T) / 2

    def reorder(self, order: Indices) -> Covariance:
        return reordered(self, order)

    def restrict(self, kept: Indices) -> Dense:
        columns = self.multiply(self._units(kept))[kept]
        return Dense.from_matrix((columns + columns.T) / 2)

    def to_tree(self) -> None:
        return None
