"""Derivatives of a forward model: its own if it has them, else autograd's, else differences."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.base.checks import as_real
from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian
from obsproj.models.differences import Steps, best_step, central

Function = Callable[[Array], Any]

_AGREEMENT = 1e-3


@dataclass(frozen=True)
class Differentiable:
    """`curvature(x, weights)` is the Hessian of `weights @ function(x)`."""

    function: Function
    jacobian: Function
    curvature: Callable[[Array, Array], Array]
    source: str


def differentiate(
    forward: Function, prior: Gaussian, jacobian: Function | None = None
) -> Differentiable:
    """Uses `jacobian`, or the `jacobian` and `curvature` methods of `forward`, where they exist."""
    function = _guarded(forward, np.size(forward(prior.mean.copy())))
    steps = Steps(function, prior.std)

    def differenced_curvature(slopes: Function, x: Array, weights: Array, step: Array) -> Array:
        hessian = central(lambda at: weights @ slopes(at), x, step)
        return (hessian + hessian.T) / 2

    supplied = getattr(forward, "jacobian", None) if jacobian is None else jacobian
    if supplied is not None:
        if not callable(supplied):
            raise ValueError(f"jacobian is a {type(supplied).__name__}; pass a function of x")

        def slopes(x: Array) -> Array:
            return np.array(as_real(supplied(x.copy()), "the Jacobian", (1, 2)), ndmin=2)

        def curvature(x: Array, weights: Array) -> Array:
            if hasattr(forward, "curvature"):
                return forward.curvature(x.copy(), weights)
            return differenced_curvature(slopes, x, weights, steps.at(x))

        return Differentiable(function, slopes, curvature, "supplied")

    def differenced(x: Array) -> Array:
        return central(function, x, steps.at(x))

    def twice_differenced(x: Array, weights: Array) -> Array:
        step = 10 * steps.at(x)  # round-off is divided by the step twice
        return differenced_curvature(lambda at: central(function, at, step), x, weights, step)

    # Off the mean, where symmetry could hide a missing term.
    probe = prior.mean + np.minimum(1e3 * steps.at(prior.mean), 0.01 * prior.std)
    automatic = _autograd(forward, function)
    if _agrees(automatic, probe, differenced(probe), steps.errors):
        return automatic
    return Differentiable(function, differenced, twice_differenced, "finite differences")


def check_supplied_jacobian(model: Differentiable, prior: Gaussian, observations: int) -> None:
    """Refuses the wrong shape, and warns of a wrong slope along one direction."""
    if model.source != "supplied":
        return
    matrix, expected = model.jacobian(prior.mean), (observations, len(prior.mean))
    if matrix.shape != expected:
        raise ValueError(
            f"jacobian returned shape {matrix.shape}; return {expected}, "
            "one row an observation and one column a parameter"
        )
    direction = prior.std * np.cos(1 + np.arange(expected[1]))
    _, slope, error = best_step(model.function, prior.mean, direction)
    mismatch = np.linalg.norm(matrix @ direction - slope)
    if error < _AGREEMENT and mismatch > 10 * _AGREEMENT * np.linalg.norm(slope):
        warnings.warn(
            f"jacobian differs from finite differences of forward by "
            f"{mismatch / np.linalg.norm(slope):.0%} at the prior mean; check it",
            stacklevel=3,
        )


def _guarded(forward: Function, size: int) -> Function:
    """Copies both ways, since models overwrite their input and reuse their output. A point that
    the model refuses gives NaN, so that the solver steps back from it."""

    def function(x: Array) -> Array:
        try:
            return np.array(forward(x.copy()), dtype=float, ndmin=1)
        except (ValueError, ArithmeticError):
            return np.full(size, np.nan)

    return function


def _autograd(forward: Function, function: Function) -> Differentiable:
    import autograd
    import autograd.numpy as anp
    from autograd.differential_operators import make_jvp_reversemode

    def jacobian(x: Array) -> Array:
        # One pass a parameter, where autograd.jacobian would make one an observation.
        along = make_jvp_reversemode(forward)(x)
        return np.column_stack([along(direction) for direction in np.eye(len(x))])

    def curvature(x: Array, weights: Array) -> Array:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Output seems independent")  # a linear model
            return autograd.hessian(lambda at: anp.sum(weights * forward(at)))(x)

    return Differentiable(function, jacobian, curvature, "autograd")


def _agrees(automatic: Differentiable, x: Array, reference: Array, errors: Array) -> bool:
    """Whether autograd can trace the model. It can also miss a part of it without failing."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            traced = np.asarray(automatic.jacobian(x), dtype=float)
            automatic.curvature(x, np.ones(len(traced)))
    except Exception:  # a black box can fail on autograd's arrays in any way
        return False
    mismatches = np.linalg.norm(traced - reference, axis=0)
    known = errors < 1e-2
    allowed = (_AGREEMENT + 10 * errors[known]) * np.linalg.norm(reference, axis=0)[known]
    return bool((mismatches[known] <= allowed).all())
