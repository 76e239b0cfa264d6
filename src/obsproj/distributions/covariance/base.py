"""What every covariance can do. Operands are vectors, or matrices with one vector a column."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from obsproj.base.checks import as_real, describe_indices, require_dense
from obsproj.base.labels import Labels
from obsproj.base.types import EPSILON, Array, Indices, Tree
from obsproj.linalg.products import gram, product

_MOST_ROWS_OF_SMALL_ROOT = 500


class Whitening(NamedTuple):
    """x ↦ W x and x ↦ Wᵀx, as new arrays, for some square W with WᵀW = C⁻¹."""

    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]


class Covariance(ABC):
    """A symmetric positive definite matrix C. ``np.asarray`` gives it as a dense one."""

    size: int
    # The labels of the parts that a user assembled it from, which `Gaussian` takes over.
    names: Labels | None = None
    estimated = False

    @abstractmethod
    def multiply(self, x: Array) -> Array:
        """C x."""

    @abstractmethod
    def solve(self, x: Array) -> Array:
        """C⁻¹ x, as a new array."""

    @abstractmethod
    def scale(self) -> Array:
        """The standard deviations, or their rough size where they cannot be had cheaply."""

    @abstractmethod
    def restrict(self, kept: Indices) -> "Covariance":
        """The covariance of the entries `kept`, which are in increasing order."""

    @abstractmethod
    def colour(self, x: Array) -> Array:
        """R x, for a square root R with R Rᵀ = C."""

    @abstractmethod
    def log_determinant(self) -> float:
        """log det C."""

    @abstractmethod
    def to_tree(self) -> Tree | None:
        """The arrays that `covariance_from_tree` rebuilds this from, if there are any."""

    @abstractmethod
    def reorder(self, order: Indices) -> "Covariance":
        """The covariance of the same entries, taken in another `order`."""

    def along(self, columns: Array) -> "Covariance":
        """If estimated, this with its held-out variances along the n × k `columns`."""
        return self

    def infinite(self) -> Indices:
        """The entries whose variance is infinite."""
        return np.empty(0, dtype=np.intp)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """`count` draws from N(0, C), one per row."""
        return self.colour(rng.standard_normal((count, self.size)).T).T

    def entropy(self) -> float:
        """That of a Gaussian with this covariance, in nats."""
        return 0.5 * float(self.log_determinant() + self.size * np.log(2 * np.pi * np.e))

    def std(self) -> Array:
        return self.scale().copy()

    def whitening(self) -> Whitening | None:
        """Half a solve, for the forms that have one."""
        return None

    def solve_in_place(self, x: Array) -> Array:
        """C⁻¹ x, for an `x` that may be overwritten."""
        return self.solve(x)

    def gram(self, x: Array) -> Array:
        """xᵀ C⁻¹ x."""
        return product(x.T, self.solve(x))

    @property
    def shape(self) -> tuple[int, int]:
        return self.size, self.size

    def __matmul__(self, x: Any) -> Array:
        return self.multiply(as_real(x, "the operand of @", (1, 2)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        require_dense(self.size, "converting this covariance", advice="multiply by it with @")
        return np.asarray(self._dense(), dtype=dtype)

    @cached_property
    def _small_root(self) -> Array | None:
        """The Cholesky factor if it is cheap, so that a seed gives the same draws in every form."""
        if self.size > _MOST_ROWS_OF_SMALL_ROOT or len(self.infinite()):
            return None
        root, failed_at = lapack.dpotrf(np.asarray(self), lower=1)
        return None if failed_at else root

    def _dense(self) -> Array:
        return self.multiply(np.eye(self.size))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(size={self.size})"


class RootedCovariance(Covariance):
    """A covariance with a cheap lower triangular root: C = L Lᵀ."""

    @abstractmethod
    def whiten(self, x: Array) -> Array:
        """L⁻¹ x, as a new array."""

    @abstractmethod
    def whiten_adjoint(self, x: Array) -> Array:
        """L⁻ᵀ x."""

    def root(self) -> Array:
        """L, which is the root that `colour` applies."""
        return self.colour(np.eye(self.size))

    def whitening(self) -> Whitening:
        return Whitening(self.whiten, self.whiten_adjoint)

    def solve(self, x: Array) -> Array:
        return self.whiten_adjoint(self.whiten(x))

    def gram(self, x: Array) -> Array:
        return gram(self.whiten(x))


def by_row(values: Array, x: Array) -> Array:
    """`values`, shaped to scale the rows of `x`."""
    return values if x.ndim == 1 else values[:, None]


def positive_variances(variances: Array, name: str) -> Array:
    """`variances`, if they are all positive. Infinity is allowed."""
    if np.isnan(variances).any():
        raise ValueError(
            f"{name} has NaN for the variance at {describe_indices(np.isnan(variances))}; give "
            "every entry a variance, which may be infinite for an observation to be ignored"
        )
    worst = int(np.argmin(variances))
    if variances[worst] <= 0:
        cause = "singular" if variances[worst] == 0 else "indefinite"
        raise ValueError(
            f"{name} is {cause}, not positive definite: the variance at index {worst} is "
            f"{variances[worst]:g}; give every entry a positive variance, or remove it"
        )
    return variances


def asymmetric(name: str, row: int, column: int) -> ValueError:
    return ValueError(
        f"{name} is not symmetric: entries ({row}, {column}) and ({column}, {row}) differ; "
        "fill both triangles, or pass (C + C.T) / 2 if the difference is round-off"
    )


def not_positive_definite(name: str, cause: str) -> ValueError:
    return ValueError(
        f"{name} is not positive definite: it is {cause}; check its entries, remove duplicated "
        "rows, or add the variance of an independent error to its diagonal"
    )


def require_regular(covariance: Covariance, name: str) -> None:
    """Catch a singular matrix whose factorisation went through on round-off."""
    # A step of inverse iteration bounds the least eigenvalue of the correlations from above.
    scale = covariance.scale()
    probe = np.random.default_rng(0).standard_normal(covariance.size)
    image = scale * covariance.solve(scale * probe)
    if not probe @ image > 20 * EPSILON * (image @ image):
        raise not_positive_definite(name, "singular to working precision")
