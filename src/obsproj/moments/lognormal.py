"""The moments of A = exp(BX), in closed form."""

import numpy as np
from scipy.linalg import lapack

from obsproj.base.checks import require_dense
from obsproj.base.types import Array


def lognormal_factor(exponent_mean: Array, linear: Array) -> tuple[Array, Array]:
    """The mean and the factor of exp(`exponent_mean` + `linear` ξ), for white ξ."""
    require_dense(len(linear), "Moments.lognormal", copies=4, advice="use Moments.monte_carlo")
    variances = np.square(linear).sum(axis=1)
    if (exponent_mean + variances).max() > 300 or variances.max() > 300:
        raise ValueError("exp(design @ x) overflows under this prior; narrow the prior")
    mean = np.exp(exponent_mean + variances / 2)

    # C_A is m mᵀ ∘ (exp(D) − 1), with D the exponent's covariance; F₁ accounts for the term in D.
    covariance = linear @ linear.T
    remainder = np.expm1(covariance) - covariance
    scale = np.sqrt(np.where(variances > 0, np.expm1(variances), 1))
    remainder /= np.outer(scale, scale)
    lower, order, rank, _ = lapack.dpstrf(remainder.T, tol=1e-14, lower=1, overwrite_a=1)
    residual = np.empty((len(mean), rank))
    residual[order - 1] = np.tril(lower[:, :rank])
    factor = mean[:, None] * np.hstack([linear, scale[:, None] * residual])
    return mean, factor
