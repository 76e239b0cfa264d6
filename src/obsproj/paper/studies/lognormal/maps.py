"""MAP points of the model exp(BX) for many measurements, full or reduced."""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from obsproj.base.types import Array, Indices
from obsproj.distributions.gaussian import Gaussian, root_of
from obsproj.paper.lockstep import Minima, minimise_all

_PROBLEMS_PER_PRODUCT = 32


class _Whitening:
    """Rows of observations to rows with white noise: by a basis, or by the noise's own root."""

    def __init__(self, noise: Gaussian, basis: Array | None) -> None:
        self._reduced = basis is not None
        matrix = root_of(noise).root() if basis is None else np.ascontiguousarray(basis)
        self._matrices: dict[int, np.ndarray] = {8: matrix, 4: matrix.astype(np.float32)}

    def __call__(self, rows: Array, adjoint: bool = False) -> Array:
        matrix = self._matrices[rows.itemsize]
        if self._reduced:
            return rows @ (matrix.T if adjoint else matrix)
        return solve_triangular(matrix, rows.T, lower=True, trans=adjoint, check_finite=False).T


class _Posteriors:
    """Minus the log posteriors, in white parameters."""

    def __init__(self, design: Array, prior: Gaussian, whiten: _Whitening, data: Array) -> None:
        self._offset = design @ prior.mean
        self._modes = np.ascontiguousarray((design @ root_of(prior).root()).T)
        self._pairs = (self._modes[:, None] * self._modes).reshape(-1, len(design))
        self._whiten, self._data = whiten, whiten(data)
        self._fields, self._weights = np.empty((2, *data.shape))

    def slopes(self, points: Array, which: Indices) -> tuple[Array, Array]:
        fields = np.exp(self._offset + points @ self._modes)
        residuals = self._whiten(fields) - self._data[which]
        weights = fields * self._whiten(residuals, adjoint=True)
        self._fields[which], self._weights[which] = fields, weights
        costs = 0.5 * (np.square(residuals).sum(axis=1) + np.square(points).sum(axis=1))
        return costs, weights @ self._modes.T + points

    def hessians(self, points: Array, which: Indices, precise: bool) -> Array:
        size = len(self._modes)
        curvatures = (self._weights[which] @ self._pairs.T).reshape(-1, size, size)
        # The rest depends on the point alone, and the solves usually share their start.
        distinct = which[:1] if (points == points[0]).all() else which
        return curvatures + np.eye(size) + self._gauss_newton(self._fields[distinct], precise)

    def _gauss_newton(self, fields: Array, precise: bool) -> Array:
        size, observations = self._modes.shape
        # This product is nearly all the work. Single precision halves it, and only steers.
        dtype: Any = np.float64 if precise else np.float32
        modes, fields = self._modes.astype(dtype), fields.astype(dtype)
        products = np.empty((len(fields), size, size))
        for start in range(0, len(fields), _PROBLEMS_PER_PRODUCT):
            batch = slice(start, start + _PROBLEMS_PER_PRODUCT)
            jacobians = (fields[batch, None] * modes).reshape(-1, observations)
            white = self._whiten(jacobians).reshape(len(jacobians) // size, size, -1)
            products[batch] = white @ white.transpose(0, 2, 1)
        return products


def exponential_maps(
    design: Array,
    prior: Gaussian,
    noise: Gaussian,
    measurements: Array,
    basis: Array | None = None,
    starts: Array | None = None,
) -> Minima:
    """One solve a row of `measurements`, from the prior mean or from that row of `starts`."""
    covariance = root_of(prior)
    white = np.zeros((len(measurements), len(prior.mean)))
    if starts is not None:
        white = covariance.whiten((starts - prior.mean).T).T
    posteriors = _Posteriors(design, prior, _Whitening(noise, basis), measurements - noise.mean)
    minima = minimise_all(posteriors, white)
    points = prior.mean + covariance.colour(minima.points.T).T
    unwhiten = covariance.whiten_adjoint
    hessians = np.array([unwhiten(unwhiten(hessian).T) for hessian in minima.hessians])
    return Minima(points, hessians, minima.costs, minima.converged)
