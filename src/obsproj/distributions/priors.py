"""Priors as maps from white parameters, which are independent and standard normal."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from obsproj.base.labels import Labels, as_labels
from obsproj.base.types import Array, Mask
from obsproj.distributions.gaussian import Gaussian, as_prior, root_of
from obsproj.distributions.quantiles import Quantiles


class Prior(Protocol):
    """`gaussian` has the prior's median and about its width. `size` counts white parameters.

    `coordinates` names those in which a model may be simplest: "user", "white" or "logarithmic".
    """

    size: int
    names: Labels | None
    gaussian: Gaussian
    is_positive: Mask
    coordinates: list[str]

    def from_white(self, white: Array) -> Array:
        """The user's parameters, one set per row, strictly inside the support."""

    def to_white(self, values: Array) -> Array:
        """The inverse. A row outside the support has NaN."""

    def is_out_of_reach(self, white: Array) -> Mask:
        """Whether each entry lies so far in a tail that `from_white` cuts it off."""


class GaussianPrior:
    def __init__(self, distribution: Gaussian) -> None:
        self.gaussian = as_prior(distribution)
        self.names = self.gaussian.names
        self._root = root_of(self.gaussian).root()
        self.size = self._root.shape[1]
        self.is_positive = np.zeros(len(self._root), dtype=bool)
        is_correlated = len(self._root) == self.size and np.count_nonzero(self._root) > self.size
        self.coordinates = ["user", "white"] if is_correlated else ["white"]

    def from_white(self, white: Array) -> Array:
        return self.gaussian.mean + white @ self._root.T

    def to_white(self, values: Array) -> Array:
        scales = np.linalg.norm(self._root, axis=1)
        scales[scales == 0] = 1
        root, shifts = self._root / scales[:, None], (values - self.gaussian.mean) / scales
        white = np.linalg.lstsq(root, shifts.T)[0].T
        # A singular prior lives on a subspace.
        is_inside = np.isclose(white @ root.T, shifts, atol=1e-6).all(axis=1)
        return np.where(is_inside[:, None], white, np.nan)

    def is_out_of_reach(self, white: Array) -> Mask:
        return np.zeros(white.shape, dtype=bool)


class IndependentPrior:
    """One SciPy distribution per parameter."""

    def __init__(self, distributions: Sequence[Any], names: Labels | None) -> None:
        self.size, self.names = len(distributions), names
        self.distributions = list(distributions)
        tables: dict[int, Quantiles] = {}  # many parameters may share one distribution
        for key, distribution in zip(names or range(self.size), distributions, strict=True):
            if id(distribution) not in tables:
                tables[id(distribution)] = Quantiles(distribution, f"prior[{key!r}]")
        self._quantiles = [tables[id(distribution)] for distribution in distributions]
        self.is_positive = np.array([quantiles.lowest > 0 for quantiles in self._quantiles])
        self.coordinates = ["user", "white", *(["logarithmic"] if self.is_positive.any() else [])]
        low, median, high = self.from_white(np.outer([-1.0, 0.0, 1.0], np.ones(self.size)))
        variances = np.maximum(np.square((high - low) / 2), np.finfo(float).tiny)
        self.gaussian = Gaussian(median, variances, names=names)

    def from_white(self, white: Array) -> Array:
        columns = zip(self._quantiles, white.T, strict=True)
        return np.column_stack([quantiles(column) for quantiles, column in columns])

    def to_white(self, values: Array) -> Array:
        columns = zip(self._quantiles, values.T, strict=True)
        return np.column_stack([quantiles.to_white(column) for quantiles, column in columns])

    def is_out_of_reach(self, white: Array) -> Mask:
        low, high = np.transpose([quantiles.reach for quantiles in self._quantiles])
        return (white < low) | (white > high)


def is_distribution(value: Any) -> bool:
    """Whether `value` is meant as one, however unfit it may turn out to be."""
    return hasattr(value, "support") or hasattr(value, "rvs")


def as_white_prior(prior: Any) -> Prior:
    """A `Gaussian`, or a list or dict of frozen SciPy distributions, one per parameter."""
    if isinstance(prior, Gaussian):
        return GaussianPrior(prior)
    if type(prior).__name__ == "multivariate_normal_frozen":
        return GaussianPrior(Gaussian(prior.mean, prior.cov))
    if hasattr(prior, "support"):
        return IndependentPrior([prior], None)
    if isinstance(prior, Mapping) and prior:
        return IndependentPrior(list(prior.values()), as_labels(prior.keys()))
    if isinstance(prior, list | tuple) and prior:
        return IndependentPrior(prior, None)
    raise ValueError(
        f"prior is {prior!r:.80}; pass obsproj.Gaussian(mean, cov), or a list or dict with one "
        "frozen scipy.stats distribution per parameter, such as [scipy.stats.uniform(0, 1)]"
    )
