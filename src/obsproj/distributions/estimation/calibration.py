"""Measure the error that an estimated covariance leads to, on draws that it has not seen."""

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.estimation.roots import StretchedRoot
from obsproj.distributions.estimation.shrinkage import Fold

# A signal this far below the noise, and below the strongest signal, moves no posterior.
_NEGLIGIBLE_SIGNAL = 1e-2


def calibrate(root: StretchedRoot, folds: list[Fold], columns: Array) -> StretchedRoot:
    """`root`, corrected within the span of `columns`, along which a model's output varies.

    The combinations of observations that a posterior uses stay the same. Their noise becomes what
    each fold's estimate lets through from the draws held out of it.
    """
    directions, signal, _ = np.linalg.svd(root.whiten(columns), full_matrices=False)
    kept = signal > max(_NEGLIGIBLE_SIGNAL * min(signal[0], 1), 1e-14 * signal[0])
    if not kept.any():
        return root
    directions, prior_precision = directions[:, kept], signal[kept] ** -2.0
    coloured = root.colour(directions)

    errors = []
    for fold in folds:
        white = fold.root.whiten(coloured)
        precision = white.T @ white + np.diag(prior_precision)
        shift = np.linalg.solve(precision, white.T @ fold.root.whiten(fold.held_out))
        # Under the whole estimate, a shift of the posterior mean is white noise over this factor.
        errors.append((1 + prior_precision)[:, None] * shift)
    variances, rotation = np.linalg.eigh(_second_moment(np.hstack(errors)))
    return StretchedRoot(root, directions @ rotation, variances)


def _second_moment(errors: Array) -> Array:
    """Of k × N `errors`, less the differences and correlations that chance explains."""
    size, count = errors.shape
    variances = np.maximum(np.square(errors).mean(axis=1), 1e-12)
    unit = errors / np.sqrt(variances)[:, None]
    correlations = unit @ unit.T / count
    np.fill_diagonal(correlations, 0)
    # Chance gives each correlation a variance of 1/N, and each log variance one of 2/N.
    correlations *= _share_beyond(size * (size - 1) / count, np.square(correlations).sum())
    correlations *= count / (count + size)  # keeps the result regular, whatever k is
    deviations = np.log(variances / variances.mean())
    deviations *= _share_beyond(2 * (size - 1) / count, np.square(deviations).sum())
    # The factor is the variance of Student's t, which allows for the error of these variances.
    spreads = np.sqrt(variances.mean() * np.exp(deviations) * count / (count - 2))
    return (correlations + np.eye(size)) * np.outer(spreads, spreads)


def _share_beyond(chance: float, observed: float) -> float:
    return 1 - chance / observed if observed > chance else 0.0
