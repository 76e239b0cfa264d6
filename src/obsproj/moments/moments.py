"""Moments in factored form.

With white parameters ξ = L⁻¹(X − m_X), where C_X = L Lᵀ, any model is A = m_A + F₁ξ + F₂η for
some white η uncorrelated with ξ. The factor F = [F₁ F₂] then gives C_A = F Fᵀ and C_AX = F₁Lᵀ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from obsproj.base.checks import as_count, as_finite
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.gaussian import (
    Gaussian,
    as_prior,
    gaussian_from_tree,
    gaussian_to_tree,
    root_of,
)
from obsproj.linalg.products import product
from obsproj.models.runner import run_forward
from obsproj.moments.chaos import HermiteChaos, Surrogate
from obsproj.moments.ensemble import sample_moments
from obsproj.moments.lognormal import lognormal_factor


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """F is `columns @ mixing`, left unmultiplied so that a large design is never copied."""

    prior: Gaussian
    mean: Array
    columns: Array
    mixing: Array | None = None

    @classmethod
    def linear(cls, design: Any, prior: Gaussian) -> Self:
        """A = BX for the n × q `design` B, which is not copied: do not change it afterwards."""
        matrix = as_finite(design, "design", (1, 2))
        matrix = matrix.reshape(len(matrix), -1)
        prior = as_prior(prior, matrix.shape[1])
        return cls(prior, product(matrix, prior.mean), matrix, root_of(prior).root())

    @classmethod
    def lognormal(cls, design: Any, prior: Gaussian) -> Self:
        """A = exp(BX), entry by entry. Needs an n × n array."""
        exponent = cls.linear(design, prior)
        return cls(exponent.prior, *lognormal_factor(exponent.mean, exponent.factor))

    @classmethod
    def from_samples(cls, x: Any, a: Any) -> Self:
        """From N > q prior draws `x` (N × q) and their noise-free outputs `a` (N × n)."""
        return cls(*sample_moments(x, a))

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
        return cls(**vars(surrogate_moments(chaos.fit(run_forward(forward, chaos.nodes)))))

    @property
    def observations(self) -> int:
        return len(self.mean)

    @property
    def parameters(self) -> int:
        return len(self.prior.mean)

    @property
    def factor(self) -> Array:
        """F, with C_A = F Fᵀ."""
        return self._mix(self.columns)

    @property
    def cross_covariance(self) -> Array:
        """C_AX, n × q."""
        return self.factor[:, : self.parameters] @ root_of(self.prior).root().T

    def projected_factor(self, basis: Array) -> Array:
        """VᵀF."""
        return self._mix(product(basis.T, self.columns))

    def _mix(self, columns: Array) -> Array:
        return columns if self.mixing is None else product(columns, self.mixing)

    def restrict(self, kept: Indices) -> Self:
        return replace(self, mean=self.mean[kept], columns=self.columns[kept])

    def __repr__(self) -> str:
        return f"Moments(observations={self.observations}, parameters={self.parameters})"


def surrogate_moments(surrogate: Surrogate) -> Moments:
    """The polynomials are orthonormal, so their coefficients are the mean and the factor."""
    coefficients = surrogate.coefficients
    return Moments(surrogate.chaos.prior, coefficients[:, 0], coefficients[:, 1:])


def lift_moments(moments: Moments, lift: Array) -> Moments:
    """The moments of `lift @ A`, from those of A."""
    return Moments(moments.prior, lift @ moments.mean, lift, np.array(moments.factor))


def moments_to_tree(moments: Moments) -> Tree:
    return {**vars(moments), "prior": gaussian_to_tree(moments.prior)}


def moments_from_tree(tree: Tree) -> Moments:
    prior = gaussian_from_tree(tree["prior"])
    return Moments(prior, tree["mean"], tree["columns"], tree.get("mixing"))
