"""Trust-region Newton on many small problems at once.

The studies need some ten thousand MAP points. SciPy solves one at a time, which keeps every
matrix product thin and slow; advancing all the problems together makes them wide. The rules for
the radius are SciPy's, and a test holds the results against `obsproj.newton`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from obsproj.base.types import Array, Indices

# Lengths of the Newton step in posterior standard deviations.
_NEARLY_THERE, _CONVERGED, _POLISHED = 0.1, 1e-4, 1e-7
_MOST_ITERATIONS = 500
_LEAST_GAIN = 0.15


class Objectives(Protocol):
    """The problems numbered `which`, each at its own row of `points`."""

    def slopes(self, points: Array, which: Indices) -> tuple[Array, Array]:
        """The costs and their gradients."""

    def hessians(self, points: Array, which: Indices, precise: bool) -> Array:
        """Always asked at the points of these problems' latest `slopes`."""


@dataclass(frozen=True)
class Minima:
    points: Array
    hessians: Array
    costs: Array
    converged: NDArray[np.bool_]


def minimise_all(objectives: Objectives, starts: Array) -> Minima:
    points, everyone = starts.copy(), np.arange(len(starts))
    costs, gradients = objectives.slopes(points, everyone)
    values, vectors = np.linalg.eigh(objectives.hessians(points, everyone, precise=False))
    radii = np.full(len(points), np.sqrt(points.shape[1]))
    distances = _newton_distances(values, vectors, gradients)

    for _ in range(_MOST_ITERATIONS):
        which = np.flatnonzero((distances > _POLISHED) & (radii > 1e-12))
        if not len(which):
            break
        steps, predicted = _steps(values[which], vectors[which], gradients[which], radii[which])
        with np.errstate(all="ignore"):
            new_costs, new_gradients = objectives.slopes(points[which] + steps, which)
            gains = np.nan_to_num((costs[which] - new_costs) / predicted, nan=-1.0)
            new_distances = _newton_distances(values[which], vectors[which], new_gradients)
        # Near the end the Hessian is kept, and steps are judged by the gradient: the cost's own
        # change is lost in round-off.
        polishing = (distances[which] < _NEARLY_THERE) & (new_distances < distances[which] / 4)
        gains[polishing] = 1
        at_boundary = np.linalg.norm(steps, axis=1) > 0.99 * radii[which]
        radii[which] *= np.where(gains < 0.25, 0.25, np.where((gains > 0.75) & at_boundary, 2, 1))

        accepted = gains > _LEAST_GAIN
        moved, far = which[accepted], which[accepted & ~polishing]
        points[moved] += steps[accepted]
        costs[moved], gradients[moved] = new_costs[accepted], new_gradients[accepted]
        if len(far):
            hessians = objectives.hessians(points[far], far, precise=False)
            values[far], vectors[far] = np.linalg.eigh(hessians)
        distances[moved] = _newton_distances(values[moved], vectors[moved], gradients[moved])

    costs, gradients = objectives.slopes(points, everyone)
    hessians = objectives.hessians(points, everyone, precise=True)
    values, vectors = np.linalg.eigh(hessians)
    converged = _newton_distances(values, vectors, gradients) < _CONVERGED
    return Minima(points, hessians, costs, converged)


def _newton_distances(values: Array, vectors: Array, gradients: Array) -> Array:
    rotated = np.einsum("kij,ki->kj", vectors, gradients)
    lengths = np.sqrt((rotated**2 / np.maximum(values, 1e-200)).sum(axis=1))
    return np.where(values[:, 0] > 0, lengths, np.inf)


def _steps(values: Array, vectors: Array, gradients: Array, radii: Array) -> tuple[Array, Array]:
    """The minimisers of the quadratic models within the radii, and the decrease that they give."""
    rotated = np.einsum("kij,ki->kj", vectors, gradients)
    # From below, Newton's method on 1/‖step‖ rises monotonically to the right shift.
    shifts = np.maximum((np.abs(rotated) / radii[:, None] - values).max(axis=1), 0)
    for _ in range(12):
        shifted = np.maximum(values + shifts[:, None], 1e-14 * np.abs(values).max(axis=1)[:, None])
        steps = -rotated / shifted
        lengths = np.linalg.norm(steps, axis=1)
        excess = np.maximum(lengths / radii - 1, 0)
        if excess.max() < 1e-3:
            break
        shifts += excess * lengths**2 / np.maximum((steps**2 / shifted).sum(axis=1), 1e-300)
    predicted = -(steps * (rotated + 0.5 * values * steps)).sum(axis=1)
    return np.einsum("kij,kj->ki", vectors, steps), predicted
