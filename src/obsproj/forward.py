"""Derivatives of a forward model: its own if it has them, else autograd's, else differences."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.gaussian import Gaussian
from obsproj.validation import EPSILON, Array, as_real

Function = Callable[[Array], Any]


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

    def function(x: Array) -> Array:
        return np.atleast_1d(np.asarray(forward(x.copy()), dtype=float))

    def steps(x: Array, power: float) -> Array:
        # The prior gives each parameter's scale, unless it is vague, or lost in round-off beside x.
        scale = np.clip(prior.std, 1e-3 * np.abs(x), np.maximum(np.abs(x), 1))
        return EPSILON**power * scale

    def differenced_curvature(slopes: Function, power: float) -> Callable[[Array, Array], Array]:
        def curvature(x: Array, weights: Array) -> Array:
            hessian = _central_differences(lambda at: weights @ slopes(at), x, steps(x, power))
            return (hessian + hessian.T) / 2

        return curvature

    supplied = jacobian or getattr(forward, "jacobian", None)
    if supplied is not None:
        curvature = getattr(forward, "curvature", differenced_curvature(supplied, 1 / 3))
        return Differentiable(function, supplied, curvature, "supplied")

    def differenced(x: Array, power: float = 1 / 3) -> Array:
        return _central_differences(function, x, steps(x, power))

    automatic = _autograd(forward, function)
    if _agrees(automatic, differenced, prior):
        return automatic
    curvature = differenced_curvature(lambda x: differenced(x, 1 / 4), 1 / 4)
    return Differentiable(function, differenced, curvature, "finite differences")


def require_jacobian_shape(model: Differentiable, x: Array, observations: int) -> None:
    shape = as_real(model.jacobian(x), "the Jacobian", (2,)).shape
    if shape != (observations, len(x)):
        raise ValueError(
            f"jacobian returned shape {shape}; return {(observations, len(x))}, "
            "one row an observation and one column a parameter"
        )


def _central_differences(function: Function, x: Array, steps: Array) -> Array:
    columns = [function(x + shift) - function(x - shift) for shift in np.diag(steps)]
    return np.column_stack(columns) / (2 * steps)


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


def _agrees(automatic: Differentiable, differenced: Function, prior: Gaussian) -> bool:
    """Whether autograd can trace the model. It can also miss a part of it without failing."""
    # Off the mean, where symmetry could hide a missing term.
    x = prior.mean + 0.01 * np.minimum(prior.std, np.maximum(np.abs(prior.mean), 1))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            traced = np.asarray(automatic.jacobian(x), dtype=float)
            automatic.curvature(x, np.ones(len(traced)))
    except Exception:  # a black box can fail on autograd's arrays in any way
        return False
    reference = differenced(x)
    errors = np.linalg.norm(traced - reference, axis=0)
    return bool((errors <= 1e-3 * np.linalg.norm(reference, axis=0) + 1e-300).all())
