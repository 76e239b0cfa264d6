"""The estimators under one name. Kept apart so that a workflow job depends on one of them only."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from obsproj.gaussian import Gaussian, as_prior
from obsproj.moments.chaos import HermiteChaos
from obsproj.moments.core import FactoredMoments, linear_moments
from obsproj.moments.lognormal import lognormal_moments
from obsproj.moments.sampling import run_forward, sample_moments
from obsproj.validation import Array, as_count


class Moments(FactoredMoments):
    """The mean and covariances of the model output A(X) under the prior.

    Has `prior`, `mean` (m_A), `factor` (F, with C_A = F Fᵀ) and `cross_covariance` (C_AX).
    """

    @classmethod
    def linear(cls, design: Any, prior: Gaussian) -> Self:
        """A = BX for the n × q `design` B, which is not copied: do not change it afterwards."""
        return cls(**vars(linear_moments(design, prior)))

    @classmethod
    def lognormal(cls, design: Any, prior: Gaussian) -> Self:
        """A = exp(BX), entry by entry. Needs an n × n array."""
        return cls(**vars(lognormal_moments(design, prior)))

    @classmethod
    def from_samples(cls, x: Any, a: Any) -> Self:
        """From N > q prior draws `x` (N × q) and their noise-free outputs `a` (N × n)."""
        return cls(**vars(sample_moments(x, a)))

    @classmethod
    def monte_carlo(
        cls,
        forward: Callable[[Array], Any],
        prior: Gaussian,
        samples: int = 1000,
        rng: np.random.Generator | int = 0,
    ) -> Self:
        """From `samples` runs of `forward`, a function of one parameter vector."""
        prior = as_prior(prior)
        points = prior.sample(as_count(samples, "samples", len(prior.mean) + 1), rng)
        return cls.from_samples(points, run_forward(forward, points))

    @classmethod
    def polynomial_chaos(
        cls, forward: Callable[[Array], Any], prior: Gaussian, degree: int = 4
    ) -> Self:
        """From a Hermite expansion, at the price of (`degree` + 1)^q runs of `forward`."""
        chaos = HermiteChaos(as_prior(prior), degree)
        return cls(**vars(chaos.fit(run_forward(forward, chaos.nodes)).moments()))
