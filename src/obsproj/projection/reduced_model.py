"""The reduced model W = VᵀY, and the Gaussian posterior that it gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from obsproj.base.types import Array
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.gaussian import Gaussian, root_of
from obsproj.linalg.triangular import stack_on_identity


@dataclass(frozen=True)
class ReducedModel:
    """W − m_W = S₁ξ + S₂η + white noise, where `signal` is S = VᵀF for a normalised V.

    What the model has beyond its linear part, S₂η, counts as noise. So the posterior is exact for
    a linear model, and otherwise the best linear estimator with its true error covariance.
    """

    prior: Gaussian
    signal: Array

    def information_by_rank(self) -> Array:
        """½ log det(VᵀC_Y V) with the first 1, 2, … columns: I(W, X) for a linear model."""
        return np.cumsum(np.log(np.abs(stack_on_identity(self.signal.T).diagonal())))

    @cached_property
    def _solution(self) -> tuple[Array, Dense]:
        size = len(self.prior.mean)
        linear, rest = self.signal[:, :size], self.signal[:, size:]
        if rest.size:
            spread = Dense.from_factor(np.hstack([rest, np.eye(len(rest))]))
            linear = spread.whiten(linear)
        orthonormal, upper = np.linalg.qr(np.vstack([linear, np.eye(size)]))
        root = solve_triangular(upper, root_of(self.prior).root().T, trans="T").T
        weights = orthonormal[: len(linear)]
        if rest.size:
            weights = spread.whiten_adjoint(weights)
        return root @ weights.T, Dense.from_factor(root)

    @property
    def gain(self) -> Array:
        """G_V, which takes W − m_W to the change in the mean."""
        return self._solution[0]

    def posterior(self, innovation: Array) -> Gaussian:
        """Given W − m_W = `innovation`."""
        gain, covariance = self._solution
        return Gaussian(self.prior.mean + gain @ innovation, covariance)
