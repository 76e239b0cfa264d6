"""Moments from runs of the model."""

from typing import Any

import numpy as np

from obsproj.base.checks import as_finite
from obsproj.base.types import Array
from obsproj.distributions.covariance.base import require_regular
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.gaussian import Gaussian
from obsproj.linalg.triangular import upper_root


def sample_moments(x: Any, a: Any) -> tuple[Gaussian, Array, Array, Array | None]:
    """The unbiased sample moments. The prior is the sample's too, which keeps them consistent."""
    parameters, outputs = as_finite(x, "x", (1, 2)), as_finite(a, "a", (1, 2))
    count = len(parameters)
    if len(outputs) != count:
        raise ValueError(
            f"x has {count} samples, but a has {len(outputs)}; pass one sample a row in both"
        )
    parameters, outputs = parameters.reshape(count, -1), outputs.reshape(count, -1)
    prior = _sample_prior(parameters)
    size = len(prior.mean)
    mean = outputs.mean(axis=0)
    anomalies = outputs - mean

    few_samples = count <= size + len(mean)
    regressors = np.column_stack([np.ones(count), parameters - prior.mean])
    rotation, upper = np.linalg.qr(regressors, mode="complete" if few_samples else "reduced")
    rotation[:, : size + 1] *= np.sign(upper.diagonal())
    rotation = rotation[:, 1:]
    if few_samples:
        # Anomalies sum to zero, so the last is dropped, and the columns can have full rank.
        mixing = (rotation[:-1] - rotation[-1]) / np.sqrt(count - 1)
        return prior, mean, anomalies[:-1].T, mixing
    linear = rotation.T @ anomalies
    residual = upper_root(anomalies - rotation @ linear)
    return prior, mean, np.vstack([linear, residual]).T / np.sqrt(count - 1), None


def _sample_prior(parameters: Array) -> Gaussian:
    count, size = parameters.shape
    if count <= size:
        raise ValueError(
            f"x has too few samples: {count} for {size} parameters, so their covariance is "
            f"singular; pass at least {size + 1}, one a row"
        )
    constant = np.flatnonzero(np.ptp(parameters, axis=0) == 0)
    if len(constant):
        raise ValueError(f"x is constant in column {constant[0]}; remove that parameter")
    mean = parameters.mean(axis=0)
    covariance = Dense.from_factor((parameters - mean).T / np.sqrt(count - 1))
    try:
        require_regular(covariance, "x")
    except ValueError:
        raise ValueError(
            "the covariance of x is singular: a parameter is a linear combination of the others, "
            "or too few samples differ; remove that parameter, or add samples"
        ) from None
    return Gaussian(mean, covariance)
