"""The multivariate normal distribution: prior, noise and posterior."""

from functools import cached_property
from typing import Any

import numpy as np

from obsproj.base.checks import as_count, as_finite
from obsproj.base.types import Array, Tree
from obsproj.distributions.covariance.base import Covariance, RootedCovariance
from obsproj.distributions.covariance.convert import as_covariance, with_root
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.covariance.restore import covariance_from_tree


class Gaussian:
    """N(`mean`, `cov`).

    `cov` is a variance, a vector of variances, a matrix, a SciPy sparse matrix or LinearOperator,
    a `BlockDiagonal` or a `DiagonalPlusLowRank`. A scalar mean or variance is broadcast; if both
    are scalars, the size comes from the model that the distribution is used with.
    """

    def __init__(self, mean: Any, cov: Any) -> None:
        self.mean: Array = as_finite(mean, "mean", (0, 1)).copy()
        self.cov: Covariance = as_covariance(cov)
        if np.isscalar(cov) or getattr(cov, "ndim", None) == 0:
            self.cov = Diagonal(np.full(self.mean.size, float(cov)))
        elif self.mean.ndim == 0:
            self.mean = np.full(self.cov.size, self.mean)
        elif len(self.mean) != self.cov.size:
            raise ValueError(
                f"mean has {len(self.mean)} entries, but cov has size {self.cov.size}; "
                "give both the same size, or pass a scalar mean"
            )

    @property
    def std(self) -> Array:
        """The standard deviation of each entry."""
        return self.cov.std()

    def sample(self, count: int, rng: np.random.Generator | int) -> Array:
        """`count` draws, one a row. Structured covariances are made dense for this."""
        white = np.random.default_rng(rng).standard_normal(
            (as_count(count, "count"), self.cov.size)
        )
        return self.mean + self._rooted.colour(white.T).T

    def entropy(self) -> float:
        """In nats."""
        return 0.5 * float(
            self._rooted.log_determinant() + self.cov.size * np.log(2 * np.pi * np.e)
        )

    @cached_property
    def _rooted(self) -> RootedCovariance:
        return with_root(self.cov)

    def __repr__(self) -> str:
        with np.printoptions(precision=4, threshold=8):
            return f"{type(self).__name__}(mean={self.mean}, cov={self.cov})"


def sized(distribution: Any, size: int | None, name: str) -> Gaussian:
    """`distribution` with `size` entries, or with its own size if that is None."""
    if not isinstance(distribution, Gaussian):
        raise ValueError(
            f"{name} is a {type(distribution).__name__}; pass obsproj.Gaussian(mean, cov)"
        )
    if distribution.mean.ndim == 0:
        if size is None:
            raise ValueError(
                f"{name} has a scalar mean and variance, so its size is unknown; "
                "pass the mean as a vector"
            )
        return Gaussian(np.full(size, distribution.mean), distribution.cov.multiply(np.ones(1))[0])
    if size not in (None, distribution.cov.size):
        counted = "parameters" if name == "prior" else "observations"
        raise ValueError(
            f"{name} has size {distribution.cov.size}, but the model has {size} {counted}; "
            f"give {name} that size, or check that the model's arrays are not transposed"
        )
    return distribution


def gaussian_to_tree(distribution: Gaussian) -> Tree:
    return {"mean": distribution.mean, "cov": distribution.cov.to_tree()}


def gaussian_from_tree(tree: Tree) -> Gaussian:
    return Gaussian(tree["mean"], covariance_from_tree(tree["cov"]))


def as_prior(distribution: Any, size: int | None = None) -> Gaussian:
    """A sized prior whose covariance has a root, which defines the white parameters."""
    prior = sized(distribution, size, "prior")
    return Gaussian(prior.mean, with_root(prior.cov))


def root_of(distribution: Gaussian) -> RootedCovariance:
    return distribution._rooted
