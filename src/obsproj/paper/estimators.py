"""Moments from forward runs, split so that the runs can be scattered over jobs."""

from typing import Any

import numpy as np

from obsproj.gaussian import Gaussian
from obsproj.moments.chaos import HermiteChaos
from obsproj.moments.core import FactoredMoments
from obsproj.moments.sampling import sample_moments
from obsproj.validation import Array


def run_points(prior: Gaussian, settings: dict[str, Any], rng: np.random.Generator) -> Array:
    """All the points. Every shard draws them all, so the size of a shard changes nothing."""
    if settings["estimator"] == "monte-carlo":
        return prior.sample(settings["samples"], rng)
    return HermiteChaos(prior, settings["degree"]).nodes


def estimate(
    prior: Gaussian, settings: dict[str, Any], points: Array, outputs: Array
) -> FactoredMoments:
    if settings["estimator"] == "monte-carlo":
        return sample_moments(points, outputs)
    return HermiteChaos(prior, settings["degree"]).fit(outputs).moments()
