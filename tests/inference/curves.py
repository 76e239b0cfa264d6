"""Small models, and their posteriors on a grid."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import obsproj as op

TIMES = np.linspace(0, 4, 40)
STD = 0.1
NOISE = op.Gaussian(0, STD**2)
POSITIVE = [stats.lognorm(1), stats.lognorm(1)]


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES)


def measure(model, truth, std=STD):
    return model(np.array(truth)) + std * np.random.default_rng(0).standard_normal(len(TIMES))


def on_grid(model, priors, y, box, std=STD, nodes=300):
    """The mean, the widths and the log evidence of two parameters, by the midpoint rule."""
    axes = [low + (high - low) * (np.arange(nodes) + 0.5) / nodes for low, high in box]
    points = np.stack(np.meshgrid(*axes)).reshape(2, -1)
    logs = stats.norm(y, std).logpdf(model(points[..., None])).sum(axis=1)
    logs = np.nan_to_num(logs, nan=-np.inf)
    logs += sum(prior.logpdf(values) for prior, values in zip(priors, points, strict=True))
    weights, cell = softmax(logs), np.prod(np.ptp(box, axis=1) / nodes)
    mean = points @ weights
    return mean, np.sqrt((points.T - mean).T ** 2 @ weights), logsumexp(logs) + np.log(cell)


def assert_right(fit, mean, std, log_evidence):
    assert fit.converged
    assert np.abs((fit.mean - mean) / std).max() < 0.1
    assert fit.std == pytest.approx(std, rel=0.1)
    assert fit.log_evidence == pytest.approx(log_evidence, abs=0.3)
