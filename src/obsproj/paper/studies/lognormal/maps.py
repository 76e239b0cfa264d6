"""MAP points of the model exp(BX) for many measurements, full or reduced.

The solver and the likelihood are those of `obsproj.laplace`. Only the model is different: it is
evaluated for all the measurements in one product.
"""

from typing import Any

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.distributions.gaussian import Gaussian, root_of
from obsproj.inference.misfit import Misfit, misfit_of
from obsproj.inference.newton import Minima, minimise_all

_PROBLEMS_PER_PRODUCT = 36
_DECIMALS_OF_A_POINT = 6


class _Posteriors:
    """Minus the log posteriors, in white parameters."""

    def __init__(self, design: Array, prior: Gaussian, misfit: Misfit, data: Array) -> None:
        self._offset = design @ prior.mean
        self._modes = np.ascontiguousarray((design @ root_of(prior).root()).T)
        self._upper = np.triu_indices(len(self._modes))
        self._pairs = self._modes[self._upper[0]] * self._modes[self._upper[1]]
        self._misfit, self._data = misfit, data
        self._fields, self._weights = np.empty((2, *data.shape))

    def slopes(self, points: Array, which: Indices) -> tuple[Array, Array]:
        fields = np.exp(self._offset + points @ self._modes)
        squares, weights = self._misfit.weigh(fields - self._data[which])
        weights *= fields
        self._fields[which], self._weights[which] = fields, weights
        costs = 0.5 * (squares + np.square(points).sum(axis=1))
        return costs, weights @ self._modes.T + points

    def hessians(self, points: Array, which: Indices, precise: bool) -> Array:
        size, (rows, columns) = len(self._modes), self._upper
        hessians = np.empty((len(which), size, size))
        hessians[:, rows, columns] = hessians[:, columns, rows] = (
            self._weights[which] @ self._pairs.T
        )
        # The rest depends on the point alone, and solves share their start, or else their end.
        _, first, place = np.unique(
            points.round(_DECIMALS_OF_A_POINT), axis=0, return_index=True, return_inverse=True
        )
        gauss_newton = self._gauss_newton(self._fields[which[first]], precise)
        return hessians + np.eye(size) + gauss_newton[place.ravel()]

    def _gauss_newton(self, fields: Array, precise: bool) -> Array:
        # This product is most of the work. Single precision halves it, and only steers.
        dtype: Any = np.float32 if self._misfit.takes_single and not precise else np.float64
        modes = self._modes.astype(dtype)
        batches = np.array_split(fields.astype(dtype), 1 + len(fields) // _PROBLEMS_PER_PRODUCT)
        return np.concatenate([self._misfit.grams(batch[:, None] * modes) for batch in batches])


def exponential_maps(
    design: Array,
    prior: Gaussian,
    noise: Gaussian,
    measurements: Array,
    basis: Array | None = None,
    starts: Array | None = None,
) -> Minima:
    """One solve per row of `measurements`, from the prior mean or from that row of `starts`."""
    covariance, size = root_of(prior), len(prior.mean)
    white = np.zeros((len(measurements), size))
    if starts is not None:
        white = covariance.whiten((starts - prior.mean).T).T
    misfit = misfit_of(noise.cov, basis)
    minima = minimise_all(_Posteriors(design, prior, misfit, measurements - noise.mean), white)
    points = prior.mean + covariance.colour(minima.points.T).T
    unwhiten = covariance.whiten_adjoint
    hessians = np.array([unwhiten(unwhiten(hessian).T) for hessian in minima.hessians])
    return Minima(points, hessians, minima.costs, minima.converged)
