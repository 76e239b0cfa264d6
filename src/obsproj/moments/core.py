"""Moments in factored form.

With white parameters ξ = L⁻¹(X − m_X), where C_X = L Lᵀ, any model is A = m_A + F₁ξ + F₂η for
some white η uncorrelated with ξ. The factor F = [F₁ F₂] then gives C_A = F Fᵀ and C_AX = F₁Lᵀ.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from obsproj.covariance.base import Indices
from obsproj.gaussian import Gaussian, as_prior, gaussian_from_tree, gaussian_to_tree, root_of
from obsproj.products import product
from obsproj.storage import Tree
from obsproj.validation import Array, as_finite


@dataclass(frozen=True, eq=False, repr=False)
class FactoredMoments:
    """F is `columns @ mixing`, left unmultiplied so that a large design is never copied."""

    prior: Gaussian
    mean: Array
    columns: Array
    mixing: Array | None = None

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


def linear_moments(design: Any, prior: Gaussian) -> FactoredMoments:
    matrix = as_finite(design, "design", (1, 2))
    matrix = matrix.reshape(len(matrix), -1)
    prior = as_prior(prior, matrix.shape[1])
    return FactoredMoments(prior, product(matrix, prior.mean), matrix, root_of(prior).root())


def lift_moments(moments: FactoredMoments, lift: Array) -> FactoredMoments:
    """The moments of `lift @ A`, from those of A."""
    return FactoredMoments(moments.prior, lift @ moments.mean, lift, np.array(moments.factor))


def moments_to_tree(moments: FactoredMoments) -> Tree:
    return {**vars(moments), "prior": gaussian_to_tree(moments.prior)}


def moments_from_tree(tree: Tree) -> FactoredMoments:
    prior = gaussian_from_tree(tree["prior"])
    return FactoredMoments(prior, tree["mean"], tree["columns"], tree.get("mixing"))
