"""Square roots R of a covariance C = R Rᵀ, with no n × n array. Operands are n × k matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import spsolve_triangular

from obsproj.base.types import Array


@dataclass(frozen=True)
class SparseRoot:
    """R⁻¹ is `whitener`, a sparse lower triangular matrix."""

    whitener: Any

    def whiten(self, x: Array) -> Array:
        return self.whitener @ x

    def whiten_adjoint(self, x: Array) -> Array:
        return self.whitener.T @ x

    def colour(self, x: Array) -> Array:
        return spsolve_triangular(self.whitener, x, lower=True)

    def colour_adjoint(self, x: Array) -> Array:
        return spsolve_triangular(self.whitener.T.tocsr(), x, lower=False)

    def log_determinant(self) -> float:
        """Of C."""
        return -2 * float(np.log(self.whitener.diagonal()).sum())


@dataclass(frozen=True)
class StretchedRoot:
    """What `base` whitens has `variances` along orthonormal `directions`, and `rest` elsewhere."""

    base: "SparseRoot | StretchedRoot"
    directions: Array
    variances: Array
    rest: float = 1.0

    def _stretch(self, x: Array, power: float) -> Array:
        excess = self.variances**power - self.rest**power
        return self.rest**power * x + self.directions @ (excess[:, None] * (self.directions.T @ x))

    def whiten(self, x: Array) -> Array:
        return self._stretch(self.base.whiten(x), -0.5)

    def whiten_adjoint(self, x: Array) -> Array:
        return self.base.whiten_adjoint(self._stretch(x, -0.5))

    def colour(self, x: Array) -> Array:
        return self.base.colour(self._stretch(x, 0.5))

    def colour_adjoint(self, x: Array) -> Array:
        return self._stretch(self.base.colour_adjoint(x), 0.5)

    def log_determinant(self) -> float:
        """Of C."""
        others = len(self.directions) - len(self.variances)
        stretch = np.log(self.variances).sum() + others * np.log(self.rest)
        return self.base.log_determinant() + float(stretch)
