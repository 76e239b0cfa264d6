"""How much independent noise to add to the residuals' covariance, which few runs leave singular.

With variances D added, the posterior mean is the ridge regression of the parameters on the outputs
with penalty D. So D is chosen for the error of that regression on held-out runs.
"""

from collections.abc import Iterator

import numpy as np

from obsproj.base.types import Array, Mask
from obsproj.distributions.estimation.structure import Structure, fit_structure

# As fractions of the outputs' total variance.
_PENALTIES = np.geomspace(1e-13, 10, 57)
_MOST_FACTORS = 15


def choose_ridge(white: Array, outputs: Array, folds: list[Mask]) -> tuple[Array, Array]:
    """The n variances D, and the N × q errors of the parameters `white`, fold after fold."""
    by_fold = []
    for held in folds:
        parameters = white - white[~held].mean(axis=0)
        anomalies = outputs - outputs[~held].mean(axis=0)
        shapes = _shapes(parameters[~held], anomalies[~held])
        by_fold.append([_errors(parameters, anomalies / shape, held) for shape in shapes])
    errors = np.concatenate(by_fold, axis=2)  # shape, penalty, run, parameter

    scores = np.log(np.square(errors).mean(axis=2) + np.finfo(float).tiny).mean(axis=2)
    shape, penalty = np.unravel_index(scores.argmin(), scores.shape)
    spreads = list(_shapes(white, outputs))[shape]
    total = np.square(outputs / spreads).sum() / (len(outputs) - 1)
    return _PENALTIES[penalty] * total * spreads**2, errors[shape, penalty]


def _shapes(parameters: Array, anomalies: Array) -> Iterator[Array]:
    """Candidates for √D, up to a factor: equal, each output's spread, and that of its own noise."""
    count, size = anomalies.shape
    yield np.ones(size)
    spreads = anomalies.std(axis=0)
    # An output that varies only in the held-out runs gets no weight.
    constant = spreads <= 1e-12 * np.abs(anomalies).max(axis=0)
    yield np.where(constant, np.inf, spreads)
    residuals = anomalies - parameters @ np.linalg.lstsq(parameters, anomalies)[0]
    factors = min(_MOST_FACTORS, (count - parameters.shape[1]) // 3, size // 3)
    own = 1 / fit_structure(residuals.T, Structure(factors=max(factors, 0))).whitener.diagonal()
    yield np.where(constant, np.inf, np.maximum(own, 1e-6 * spreads))


def _errors(parameters: Array, outputs: Array, held: Mask) -> Array:
    """The errors on the `held` runs, for each penalty in turn."""
    training = outputs[~held]
    if len(training) <= training.shape[1]:
        squares, axes = np.linalg.eigh(training @ training.T)
        scores, weights = outputs[held] @ training.T @ axes, axes.T @ parameters[~held]
    else:
        squares, axes = np.linalg.eigh(training.T @ training)
        scores, weights = outputs[held] @ axes, axes.T @ (training.T @ parameters[~held])
    squares = squares.clip(0)
    penalties = _PENALTIES[:, None] * (squares.sum() or 1.0)
    return scores @ (weights / (squares + penalties)[:, :, None]) - parameters[held]
