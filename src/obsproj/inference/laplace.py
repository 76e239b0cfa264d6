"""The Laplace approximation of a nonlinear model's posterior, full or reduced."""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from obsproj.base.checks import as_count, as_measurement
from obsproj.base.types import Array
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.gaussian import Gaussian, as_prior, sized
from obsproj.inference.newton import FullMisfit, Misfit, ReducedMisfit, distinct_modes, find_mode
from obsproj.models.derivatives import (
    Differentiable,
    Function,
    check_supplied_jacobian,
    differentiate,
)
from obsproj.models.runner import run_forward
from obsproj.projection.full_model import marginal, observed_indices
from obsproj.projection.projection import Projection


class Laplace(Gaussian):
    """The Gaussian at the highest maximum found.

    `modes` holds every distinct maximum, one a row, the highest first. `derivatives` is
    "supplied", "autograd" or "finite differences". If `converged` is false, `mean` is the last
    iterate; where that is no maximum, `cov` is the prior's.
    """

    def __init__(
        self, mean: Array, cov: Any, converged: bool, modes: Array, derivatives: str
    ) -> None:
        super().__init__(mean, cov)
        self.converged, self.modes, self.derivatives = converged, modes, derivatives


def laplace(
    forward: Function,
    prior: Gaussian,
    noise: Gaussian,
    y: Any,
    projection: Projection | None = None,
    *,
    jacobian: Function | None = None,
    starts: int = 1,
    rng: np.random.Generator | int = 0,
) -> Laplace:
    """Maximise the posterior of y = `forward`(x) + noise, given y or its `projection`.

    The first start is the prior mean, and the other `starts` − 1 are drawn from the prior.
    Warns if a solve does not converge, or if the starts end at different maxima.
    """
    if projection is not None and not isinstance(projection, Projection):
        raise ValueError("projection must come from obsproj.project or obsproj.Projection.load")
    prior = as_prior(prior, len(projection._reduced.prior.mean) if projection else None)
    points = prior.mean[None]
    size = run_forward(forward, points).shape[1]
    if as_count(starts, "starts") > 1:
        points = np.vstack([points, prior.sample(starts - 1, rng)])
    noise, y = sized(noise, size, "noise"), as_measurement(y, size)
    model = differentiate(forward, prior, jacobian)
    check_supplied_jacobian(model, prior, size)

    misfit: Misfit
    if np.isnan(y).any():
        model, misfit = _observed_part(model, noise, y)
    elif projection is None:
        misfit = FullMisfit(noise.cov, y - noise.mean)
    else:
        misfit = _reduced_misfit(projection.basis, noise, y)

    solves = [find_mode(model, prior, misfit, start) for start in points]
    groups = distinct_modes(solves)
    best = groups[0][0] if groups else min(solves, key=lambda solve: solve.cost)
    if failures := sum(not solve.converged for solve in solves):
        warnings.warn(
            f"the MAP solve did not converge from {failures} of {starts} starts; try more "
            f"starts, or check that the model is smooth (derivatives: {model.source})",
            stacklevel=2,
        )
    if len(groups) > 1:
        warnings.warn(
            f"the starts disagree: they found {len(groups)} modes, the second "
            f"{groups[1][0].cost - best.cost:.3g} nat below the first; the result describes the "
            "first only",
            stacklevel=2,
        )
    upper, indefinite = lapack.dpotrf(best.hessian)
    identity = np.eye(len(upper))
    cov = prior.cov if indefinite else Dense.from_factor(solve_triangular(upper, identity))
    modes = np.array([group[0].point for group in groups]).reshape(-1, len(identity))
    return Laplace(best.point, cov, best.converged, modes, model.source)


def _reduced_misfit(basis: Array, noise: Gaussian, y: Array) -> ReducedMisfit:
    if len(basis) != len(y):
        raise ValueError(
            f"projection is for {len(basis)} observations, but the model has {len(y)}; "
            "fit the projection to this model"
        )
    # The basis may have been normalised for another noise than this one.
    reduced_noise = Dense.from_matrix(basis.T @ noise.cov.multiply(basis), "the projected noise")
    basis = reduced_noise.whiten(basis.T).T
    return ReducedMisfit(basis, (y - noise.mean) @ basis)


def _observed_part(
    model: Differentiable, noise: Gaussian, y: Array
) -> tuple[Differentiable, FullMisfit]:
    kept = observed_indices(y)

    def curvature(x: Array, weights: Array) -> Array:
        padded = np.zeros(len(y))
        padded[kept] = weights
        return model.curvature(x, padded)

    observed = Differentiable(
        lambda x: model.function(x)[kept],
        lambda x: np.asarray(model.jacobian(x))[kept],
        curvature,
        model.source,
    )
    return observed, FullMisfit(marginal(noise, kept).cov, (y - noise.mean)[kept])
