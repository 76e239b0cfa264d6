"""The reduced model W = VᵀY, and the Gaussian posterior that it gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from obsproj.base.types import Array
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.covariance.factored import Factored
from obsproj.distributions.covariance.updated import LowRankUpdate
from obsproj.distributions.gaussian import Gaussian, prior_root, root_width
from obsproj.linalg.implicit import Matrix
from obsproj.linalg.products import product
from obsproj.moments.information import information_by_rank
from obsproj.moments.moments import Moments


@dataclass(frozen=True)
class ReducedModel:
    """W − m_W = S₁ξ + S₂η + white noise, where `signal` is S = VᵀF for a normalised V.

    What the model has beyond its linear part, S₂η, counts as noise. So the posterior is exact for
    a linear model, and otherwise the best linear estimator with its true error covariance. If the
    moments are estimates, `error_root` is a root of that covariance for ξ, as measured on runs.
    """

    prior: Gaussian
    signal: Array
    error_root: Array | None = None

    def information_by_rank(self) -> Array:
        """½ log det(VᵀC_Y V) with the first 1, 2, … columns: I(W, X) for a linear model."""
        return information_by_rank(self.signal)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """R, a root of the posterior precision of ξ, and weights Q for which the gain is R⁻¹Qᵀ."""
        size = root_width(self.prior)
        linear, rest = self.signal[:, :size], self.signal[:, size:]
        if rest.size:
            spread = Dense.from_factor(np.hstack([rest, np.eye(len(rest))]))
            linear = spread.whiten(linear)
        orthonormal, upper = np.linalg.qr(np.vstack([linear, np.eye(size)]))
        weights = orthonormal[: len(linear)]
        return upper, spread.whiten_adjoint(weights) if rest.size else weights

    @property
    def white_precision_root(self) -> Array:
        """The triangular R for which RᵀR is the posterior precision of ξ, by the moments."""
        return self._factors[0]

    @cached_property
    def white_gain(self) -> Array:
        """What takes W − m_W to the estimate of ξ."""
        upper, weights = self._factors
        return solve_triangular(upper, weights.T)

    @cached_property
    def _root(self) -> Array:
        return solve_triangular(self._factors[0], prior_root(self.prior).T, trans="T").T

    @cached_property
    def gain(self) -> Array:
        """G_V, which takes W − m_W to the change in the mean."""
        return self._root @ self._factors[1].T

    @cached_property
    def _covariance(self) -> Covariance:
        if isinstance(self.prior.cov, Factored):
            upper, root = self.white_precision_root, self.error_root
            return self.prior.cov.mixed(
                solve_triangular(upper, np.eye(len(upper))) if root is None else root
            )
        if self.error_root is None:
            return Dense.from_factor(self._root)
        return Dense.from_factor(prior_root(self.prior) @ self.error_root)

    def posterior(self, innovation: Array) -> Gaussian:
        """Given W − m_W = `innovation`."""
        if isinstance(self.prior.cov, Factored):
            change = self.prior.cov.times_root(self.white_gain @ innovation)
        else:
            change = self.gain @ innovation
        return Gaussian(self.prior.mean + change, self._covariance, names=self.prior.names)


@dataclass(frozen=True)
class WideModel:
    """W = `basis`ᵀ `design` X + white noise, for many parameters. `signal` is VᵀF."""

    prior: Gaussian
    signal: Array
    design: Matrix
    basis: Array

    @cached_property
    def _solution(self) -> tuple[Array, LowRankUpdate]:
        products = product(self.signal, self.signal.T)
        rotation, values = np.eye(len(products)), np.sqrt(products.diagonal())
        # MI's combinations are uncorrelated as they come.
        if (np.abs(np.tril(products, -1)) > 1e-12 * np.outer(values, values)).any():
            rotation, values, _ = np.linalg.svd(self.signal, full_matrices=False)
        turned = self.basis @ rotation
        return rotation, LowRankUpdate(self.prior.cov, self.design, turned, values**2)

    def posterior(self, innovation: Array) -> Gaussian:
        """Given W − m_W = `innovation`."""
        rotation, covariance = self._solution
        change = covariance.gain(innovation @ rotation)
        return Gaussian(self.prior.mean + change, covariance, names=self.prior.names)


Reduced = ReducedModel | WideModel


def reduced_model(moments: Moments, signal: Array, basis: Array) -> Reduced:
    if moments.design is None:
        return ReducedModel(moments.prior, signal)
    return WideModel(moments.prior, signal, moments.design, basis)
