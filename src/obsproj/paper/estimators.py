"""Moments from forward runs, split so that the runs can be scattered over jobs."""

from typing import Any

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian
from obsproj.moments.chaos import HermiteChaos
from obsproj.moments.moments import Moments, surrogate_moments


def run_points(prior: Gaussian, settings: dict[str, Any], rng: np.random.Generator) -> Array:
    """All the points. Every shard draws them all, so the size of a shard changes nothing."""
    if settings["estimator"] == "monte-carlo":
        return prior.sample(settings["samples"], rng)
    return HermiteChaos(prior, settings["degree"]).nodes


def estimate(prior: Gaussian, settings: dict[str, Any], points: Array, outputs: Array) -> Moments:
    if settings["estimator"] == "monte-carlo":
        return Moments.from_samples(points, outputs)
    return surrogate_moments(HermiteChaos(prior, settings["degree"]).fit(outputs))
