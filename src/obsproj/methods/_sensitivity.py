"""What MOPED and the gradient-based basis share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from obsproj.base.checks import as_output, as_vector
from obsproj.base.labels import match
from obsproj.base.types import Array, Indices
from obsproj.distributions.covariance.factored import Factored
from obsproj.distributions.gaussian import Gaussian, prior_root
from obsproj.methods.problem import Basis, Problem, nested_bases
from obsproj.models.derivatives import differentiate
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import decompose


def sensitivity_bases(
    problem: Problem, ranks: Sequence[int], method: str, draws: int | None
) -> list[Basis]:
    """The dominant eigenvectors, in the noise's metric, of the mean of J C_X Jᵀ.

    The Jacobian J is taken at some `draws` from the prior, or else at its mean.
    """
    moments, prior = problem.moments, problem.moments.prior
    if moments.is_linear and (problem.forward is None or moments.design is not None):
        # The Jacobian is the design everywhere, so J C_X Jᵀ is the C_A of the spectrum.
        return nested_bases(problem.spectrum.directions, problem, ranks)
    if problem.forward is None:
        raise ValueError(
            f"method {method!r} needs the model's Jacobian, which moments alone do not give; "
            "pass the model as forward=, or use method 'mi'"
        )
    if not callable(problem.forward):
        raise ValueError(f"forward is a {type(problem.forward).__name__}; pass a function of x")

    forward, rows = _in_one_order(problem.forward, problem)
    if isinstance(prior.cov, Factored):  # the model can be varied only as the ensemble varies
        forward, prior = _of_white(forward, prior), Gaussian(np.zeros(prior.cov.width), 1)
    points = prior.mean[None] if draws is None else prior.sample(draws, problem.rng)
    jacobian, root = differentiate(forward, prior).jacobian, prior_root(prior)
    factor = np.hstack([_finite(jacobian(point), point, method)[rows] @ root for point in points])
    linearised = Moments(prior, moments.mean, factor / np.sqrt(len(points)))
    directions = decompose(linearised, problem.noise.cov, max(ranks)).directions
    return nested_bases(directions, problem, ranks)


def _in_one_order(forward: Callable[[Array], Any], problem: Problem) -> tuple[Any, Indices | slice]:
    """The model with its outputs always in one order, and the rows of those that count."""
    output = forward(problem.moments.prior.mean.copy())
    size = problem.moments.observations if problem.informative is None else len(problem.informative)
    as_output(output, size, problem.output_names)
    labels = as_vector(output, "forward's output")[1]
    order = match(labels, problem.output_names, "forward's output", "the observations")
    rows: Any = slice(None) if order is None else order
    if problem.informative is not None:
        rows = np.arange(size)[rows][problem.informative]
    if labels is None or hasattr(forward, "jacobian"):
        return forward, rows
    return lambda x: as_output(forward(x), size, labels), rows


def _of_white(forward: Callable[[Array], Any], prior: Gaussian) -> Callable[[Array], Any]:
    root = prior_root(prior)
    return lambda white: forward(prior.mean + root @ white)


def _finite(jacobian: Array, point: Array, method: str) -> Array:
    if not np.isfinite(jacobian).all():
        raise ValueError(
            f"method {method!r} needs the model's Jacobian, which is not finite at x = {point}; "
            "narrow the prior to where the model runs, or use method 'mi'"
        )
    return jacobian
