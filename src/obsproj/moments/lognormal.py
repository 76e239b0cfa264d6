"""The model A = exp(BX): its moments and derivatives in closed form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from obsproj.gaussian import Gaussian
from obsproj.moments.core import FactoredMoments, linear_moments
from obsproj.validation import Array, require_dense


@dataclass(frozen=True)
class Exponential:
    design: Array

    def __call__(self, x: Array) -> Array:
        return np.exp(self.design @ x)

    def jacobian(self, x: Array) -> Array:
        return self(x)[:, None] * self.design

    def curvature(self, x: Array, weights: Array) -> Array:
        return (self.design.T * (weights * self(x))) @ self.design


def lognormal_moments(design: Any, prior: Gaussian) -> FactoredMoments:
    exponent = linear_moments(design, prior)
    require_dense(
        exponent.observations, "Moments.lognormal", copies=4, advice="use Moments.monte_carlo"
    )
    linear = exponent.factor
    variances = np.square(linear).sum(axis=1)
    if (exponent.mean + variances).max() > 300 or variances.max() > 300:
        raise ValueError("exp(design @ x) overflows under this prior; narrow the prior")
    mean = np.exp(exponent.mean + variances / 2)

    # C_A is m mᵀ ∘ (exp(D) − 1), with D the exponent's covariance; F₁ accounts for the term in D.
    covariance = linear @ linear.T
    remainder = np.expm1(covariance) - covariance
    scale = np.sqrt(np.where(variances > 0, np.expm1(variances), 1))
    remainder /= np.outer(scale, scale)
    lower, order, rank, _ = lapack.dpstrf(remainder.T, tol=1e-14, lower=1, overwrite_a=1)
    residual = np.empty((len(mean), rank))
    residual[order - 1] = np.tril(lower[:, :rank])
    factor = mean[:, None] * np.hstack([linear, scale[:, None] * residual])
    return FactoredMoments(exponent.prior, mean, factor)
