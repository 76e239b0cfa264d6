"""Any smooth cost as a sum of squares near a point, by central differences.

The points at which the cost is taken are no runs of the model, and are scored all at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from obsproj.base.types import Array

# Steps are sized to change the cost by about this many nats: half a standard deviation, which
# smooths over a kink, as in a Laplace likelihood.
_WANTED_CHANGE = 0.25
_ROUND_OFF = 1e-9  # of the cost: a smaller change would have too few digits
_MOST_RESIZINGS, _LARGEST_RESIZING = 8, 30.0
_LEAST_CURVATURE = 1e-8  # of the greatest
_ILL_CONDITIONED = 100.0


class Quadratic(NamedTuple):
    """A step x changes the cost as it changes ½‖x @ root + residual‖²."""

    root: Array
    residual: Array

    @property
    def unit(self) -> float:
        """The typical length of a step of one standard deviation."""
        return float(np.exp(-np.linalg.slogdet(self.root)[1] / len(self.root)))

    def marginal(self, size: int) -> "Quadratic":
        """In the first `size` variables, with the others at their best: the Schur complement."""
        free = np.linalg.qr(self.root[size:].T, mode="complete")[0][:, -size:]
        return Quadratic(self.root[:size] @ free, self.residual @ free)


def quadratic(cost: Callable[[Array], Array], centre: Array, unit: float = 1.0) -> Quadratic:
    """`unit` is a first guess of a standard deviation.

    Negative curvature is taken as positive, as in the saddle-free Newton method.
    """
    steps = unit * np.eye(len(centre))
    for _ in range(2):  # a second pass, along the axes that the first found, mends lost digits
        steps, gradient, hessian = _differences(cost, centre, steps)
        curvatures, axes = np.linalg.eigh(hessian)
        largest = max(np.abs(curvatures).max(), _WANTED_CHANGE)
        sizes = np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE * largest))
        steps, residual = (axes / sizes).T @ steps, gradient @ axes / sizes
        if sizes.max() ** 2 < _ILL_CONDITIONED * sizes.min() ** 2:
            break
    return Quadratic(np.asarray(np.linalg.solve(steps, np.eye(len(steps))), float), residual)


def _differences(
    cost: Callable[[Array], Array], centre: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """The steps as they were resized, and the gradient and the Hessian in units of them."""
    factors = np.ones(len(steps))
    for _ in range(_MOST_RESIZINGS):
        steps = steps * factors[:, None]
        here, *others = cost(centre + np.vstack([0 * centre, steps, -steps]))
        ahead, behind = np.reshape(others, (2, -1)) - here
        changes = np.nan_to_num(np.abs(ahead + behind), nan=np.inf)
        # Where the cost is straight, its slope keeps the step from growing without end.
        changes = np.maximum(changes, np.minimum(np.abs(ahead), np.abs(behind)) * _ROUND_OFF**0.5)
        wanted = max(_WANTED_CHANGE, _ROUND_OFF * abs(here))
        factors = np.sqrt(wanted / np.nan_to_num(changes + 1e-300, nan=np.inf))
        factors = np.clip(factors, 1 / _LARGEST_RESIZING, _LARGEST_RESIZING)
        if np.abs(np.log2(factors)).max() < 1:
            break
    hessian = np.diag(ahead + behind)
    first, second = np.triu_indices(len(steps), 1)
    if len(first):
        pairs = steps[first] + steps[second]
        both = cost(centre + np.vstack([pairs, -pairs])).reshape(2, -1).sum(axis=0) - 2 * here
        mixed = (both - hessian[first, first] - hessian[second, second]) / 2
        hessian[first, second] = hessian[second, first] = mixed
    return steps, _finite((ahead - behind) / 2), _finite(hessian)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)
