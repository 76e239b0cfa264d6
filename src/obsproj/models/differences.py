"""Central differences whose steps are found from the function, so that no unit is assumed."""

from collections.abc import Callable

import numpy as np

from obsproj.base.types import Array

Function = Callable[[Array], Array]

_FRACTIONS = 10.0 ** -np.arange(2, 16)
_UNTUNED_FRACTION = 1e-6
_MOST_ATTEMPTS = 5


def central(function: Function, x: Array, steps: Array) -> Array:
    """One column a parameter."""
    columns = [function(x + shift) - function(x - shift) for shift in np.diag(steps)]
    return np.column_stack(columns) / (2 * steps)


def best_step(function: Function, x: Array, direction: Array) -> tuple[float, Array, float]:
    """The fraction of `direction` at which the slope along it is steadiest, that slope, and its
    relative error. The error is infinite where the function is flat."""
    best, previous = (_UNTUNED_FRACTION, np.zeros(1), np.inf), None
    with np.errstate(all="ignore"):
        for fraction in _FRACTIONS:
            shift = fraction * direction
            slope = (function(x + shift) - function(x - shift)) / (2 * fraction)
            if previous is not None:
                error = float(np.linalg.norm(slope - previous) / np.linalg.norm(slope))
                if error < best[2]:
                    best = (fraction, slope, error)
                if best[2] < 1e-8 or (best[2] < 1e-2 and error > best[2]):  # round-off has set in
                    break
            previous = slope
    return best


class Steps:
    """A step for each parameter, tuned at the first points where the function depends on it."""

    def __init__(self, function: Function, scales: Array) -> None:
        self._function, self._scales = function, scales
        self._fractions = np.full(len(scales), _UNTUNED_FRACTION)
        self._attempts = 0
        self.errors = np.full(len(scales), np.inf)

    def at(self, x: Array) -> Array:
        if self._attempts < _MOST_ATTEMPTS:
            self._attempts += 1
            for index in np.flatnonzero(self.errors > 1e-2):
                direction = self._scales * (np.arange(len(x)) == index)
                self._fractions[index], _, self.errors[index] = best_step(
                    self._function, x, direction
                )
        return np.maximum(self._fractions * self._scales, 1e-10 * np.abs(x))
