"""The MAP point and the Hessian there, by SciPy's trust-region Newton method."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from obsproj.base.types import Array
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.gaussian import Gaussian, root_of
from obsproj.models.derivatives import Differentiable

# Lengths of the Newton step in posterior standard deviations, which makes them free of units.
_NEARLY_THERE, _CONVERGED, _POLISHED = 1e-2, 1e-4, 1e-7
_MOST_ITERATIONS = 500
_MOST_POLISHING_STEPS = 10


class Misfit(Protocol):
    def products(self, output: Array, jacobian: Array) -> tuple[Array, Array]:
        """[e J]ᵀ P [e J] and P e, for the residual e and the precision P of the likelihood."""


@dataclass(frozen=True)
class FullMisfit:
    """`data` is y − m_E."""

    noise: Covariance
    data: Array

    def products(self, output: Array, jacobian: Array) -> tuple[Array, Array]:
        residual = output - self.data
        return self.noise.gram(np.column_stack([residual, jacobian])), self.noise.solve(residual)


@dataclass(frozen=True)
class ReducedMisfit:
    """`data` is Vᵀ(y − m_E), for a normalised `basis` V."""

    basis: Array
    data: Array

    def products(self, output: Array, jacobian: Array) -> tuple[Array, Array]:
        projected = np.column_stack([output, jacobian]).T @ self.basis
        projected[0] -= self.data
        return projected @ projected.T, self.basis @ projected[0]


@dataclass(frozen=True)
class Mode:
    """`cost` is minus the log density up to a constant, and `hessian` is that of the cost."""

    point: Array
    hessian: Array
    cost: float
    converged: bool


class _Expansion(NamedTuple):
    white: Array
    cost: float
    gradient: Array
    hessian: Array
    step: Array
    distance: float


class _Objective:
    """The cost in white parameters, where the trust region is a ball of prior deviations."""

    def __init__(self, model: Differentiable, prior: Gaussian, misfit: Misfit) -> None:
        self._model, self._misfit = model, misfit
        self._mean, self._root = prior.mean, root_of(prior).root()
        self._identity = np.eye(len(self._mean))
        self._expansions: dict[bytes, _Expansion] = {}

    def point(self, white: Array) -> Array:
        return self._mean + self._root @ white

    def expand(self, white: Array) -> _Expansion:
        key = white.tobytes()
        if key not in self._expansions:
            with np.errstate(all="ignore"):
                self._expansions[key] = self._expand(white.copy())
        return self._expansions[key]

    def _expand(self, white: Array) -> _Expansion:
        x, root = self.point(white), self._root
        # Outside the model's domain an infinite cost makes the trust region shrink.
        outside = _Expansion(white, np.inf, 0 * white, self._identity, 0 * white, np.inf)
        output = self._model.function(x)
        if not np.isfinite(output).all():
            return outside
        jacobian = self._model.jacobian(x)
        if not np.isfinite(jacobian).all():
            return outside
        products, weights = self._misfit.products(output, jacobian)
        cost = 0.5 * float(products[0, 0] + white @ white)
        gradient = root.T @ products[0, 1:] + white
        curvature = products[1:, 1:] + self._model.curvature(x, weights)
        hessian = root.T @ curvature @ root + self._identity
        if not np.isfinite(cost + np.square(hessian).sum()):
            return outside
        _, step, indefinite = lapack.dposv(hessian, -gradient)
        distance = np.inf if indefinite else float(np.sqrt(abs(gradient @ step)))
        return _Expansion(white, cost, gradient, hessian, step, distance)


def find_mode(model: Differentiable, prior: Gaussian, misfit: Misfit, start: Array) -> Mode:
    objective = _Objective(model, prior, misfit)
    covariance = root_of(prior)
    best = objective.expand(covariance.whiten(start - prior.mean))

    def keep_iterate(white: Array) -> None:
        nonlocal best
        best = objective.expand(white)
        if best.distance < _NEARLY_THERE:
            raise StopIteration

    if np.isfinite(best.cost) and best.distance >= _NEARLY_THERE:
        # At a stationary start with no way down, SciPy's subproblem fails: `best` then stands.
        with suppress(UnboundLocalError), np.errstate(all="ignore"):
            minimize(
                lambda white: objective.expand(white).cost,
                best.white,
                jac=lambda white: objective.expand(white).gradient,
                hess=lambda white: objective.expand(white).hessian,
                method="trust-exact",
                callback=keep_iterate,
                options={
                    "gtol": 0,
                    "maxiter": _MOST_ITERATIONS,
                    "initial_trust_radius": np.sqrt(len(start)),
                },
            )
    # The last digits are below the round-off of the cost, so steps are judged by the gradient.
    for _ in range(_MOST_POLISHING_STEPS):
        if not _POLISHED < best.distance < 1:
            break
        polished = objective.expand(best.white + best.step)
        if polished.distance >= best.distance:
            break
        best = polished
    hessian = covariance.whiten_adjoint(covariance.whiten_adjoint(best.hessian).T)
    point = objective.point(best.white)
    return Mode(point, hessian, best.cost, best.distance < _CONVERGED)


def distinct_modes(modes: list[Mode]) -> list[list[Mode]]:
    """The converged solves, grouped by the maximum that they found, the highest first."""
    groups: list[list[Mode]] = []
    for mode in sorted((mode for mode in modes if mode.converged), key=lambda mode: mode.cost):
        for group in groups:
            shift = mode.point - group[0].point
            if shift @ group[0].hessian @ shift < _NEARLY_THERE**2:
                group.append(mode)
                break
        else:
            groups.append([mode])
    return groups
