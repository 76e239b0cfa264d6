"""Priors as maps from white parameters, which are independent and standard normal."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from obsproj.base.labels import Labels, as_labels
from obsproj.base.types import Array, Mask
from obsproj.distributions.gaussian import Gaussian, as_prior, root_of

# Quantiles are tabulated, since SciPy finds some of them by a slow search.
_BULK = np.arange(0, 5, 1 / 64)
_TAIL = np.arange(5, 37, 1 / 4)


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


class IndependentPrior:
    """One SciPy distribution per parameter."""

    def __init__(self, distributions: Sequence[Any], names: Labels | None) -> None:
        self.size, self.names = len(distributions), names
        keys = names or range(self.size)
        self._quantiles = [
            _Quantiles(distribution, f"prior[{key!r}]")
            for key, distribution in zip(keys, distributions, strict=True)
        ]
        self.is_positive = np.array([quantiles.lowest > 0 for quantiles in self._quantiles])
        self.coordinates = ["user", "white", *(["logarithmic"] if self.is_positive.any() else [])]
        low, median, high = self.from_white(np.outer([-1.0, 0.0, 1.0], np.ones(self.size)))
        self.gaussian = Gaussian(median, np.square((high - low) / 2), names=names)

    def from_white(self, white: Array) -> Array:
        columns = zip(self._quantiles, white.T, strict=True)
        return np.column_stack([quantiles(column) for quantiles, column in columns])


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


class _Quantiles:
    """The value of one parameter that is as probable as a given white one."""

    def __init__(self, distribution: Any, name: str) -> None:
        lower, upper = _support(distribution, name)
        self.lowest, self._highest = np.nextafter(lower, upper), np.nextafter(upper, lower)
        is_classic = hasattr(distribution, "ppf")
        below = _one_side(distribution.ppf if is_classic else distribution.icdf, -1)
        above = _one_side(distribution.isf if is_classic else distribution.iccdf, 1)
        if min(len(below), len(above)) < np.sum(_BULK < 4):
            raise ValueError(f"{name} has quantiles that are not finite; check its arguments")
        grid = np.append(_BULK, _TAIL)
        self._grid = np.append(-grid[len(below) - 1 : 0 : -1], grid[: len(above)])
        with np.errstate(over="ignore"):  # where the quantiles are flat, next to a bound
            self._curve = PchipInterpolator(self._grid, np.append(below[:0:-1], above))

    def __call__(self, white: Array) -> Array:
        values = self._curve(np.clip(white, self._grid[0], self._grid[-1]))
        return np.clip(values, self.lowest, self._highest)


def _support(distribution: Any, name: str) -> tuple[float, float]:
    is_frozen = hasattr(distribution, "support") and not hasattr(distribution, "freeze")
    takes_no_shape = getattr(distribution, "numargs", None) == 0  # such as an rv_histogram
    if not (is_frozen or takes_no_shape):
        raise ValueError(
            f"{name} is {distribution!r:.80}; pass a frozen distribution of one variable, such as "
            "scipy.stats.uniform(0, 1), and keep a fixed parameter inside the model"
        )
    if hasattr(getattr(distribution, "dist", None), "pmf") or not hasattr(distribution, "pdf"):
        raise ValueError(f"{name} is discrete; pass a continuous distribution")
    lower, upper = distribution.support()
    if np.ndim(lower) or np.ndim(upper):
        raise ValueError(f"{name} has arrays as arguments; pass one distribution per parameter")
    if not lower < upper:
        raise ValueError(f"{name} has invalid arguments, such as a scale that is not positive")
    return float(lower), float(upper)


def _one_side(quantile: Any, sign: int) -> Array:
    """Quantiles from the median outwards, for as long as SciPy gives them reliably."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        values = np.asarray(quantile(ndtr(-_BULK)), dtype=float)
        with suppress(ValueError, ArithmeticError, RuntimeError):
            values = np.append(values, quantile(ndtr(-_TAIL)))
        is_sound = (np.abs(values) < 1e150) & np.append(True, sign * np.diff(values) >= 0)
    return values[np.logical_and.accumulate(is_sound)]
