"""From one start to a mode, by trust-region Gauss–Newton steps that spend few runs.

A Jacobian costs one run per parameter, so it is differenced only when a step with the old one
fails, and is updated by Broyden's rule in between. A descent is a generator: it yields the points
that it wants run and is sent their runs' numbers, so that many descents share each batch.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.runs import Runs
from obsproj.linalg.triangular import stack_on_identity

# Differences are long, since tiny steps fail on models that round their input.
_LONGEST_DIFFERENCE = 0.01  # in prior deviations
_WANTED_CHANGE = 3.0  # in noise deviations
_FIRST_RADIUS = 1.5
_SETTLED = 0.25  # the decrease of the cost, in nats, that is not worth another step
_GOOD_STEP = 0.25  # the least fraction of its predicted decrease that a good step gains


@dataclass(eq=False)
class Mode:
    """Where a descent ended. `slopes` is the Jacobian of the residual, one row per parameter."""

    run: int
    white: Array
    slopes: Array
    hits: int

    @cached_property
    def precision_root(self) -> Array:
        """R, where RᵀR is the precision of the Gauss–Newton approximation."""
        return stack_on_identity(self.slopes.T)

    def log_mass(self, runs: Runs) -> float:
        return -runs.costs[self.run] - np.log(np.abs(self.precision_root.diagonal())).sum()

    def holds(self, runs: Runs, run: int) -> bool:
        """Whether the model at `run` is so like its linearisation here that it would end here."""
        shift, slopes = runs.white[run] - self.white, runs.widen(self.slopes)
        predicted = shift @ slopes
        surprise = runs.residuals[run] - runs.residuals[self.run] - predicted
        # The miss of a Gauss–Newton step, in posterior deviations.
        miss = np.linalg.solve(self.precision_root.T, slopes @ surprise)
        is_linear = np.linalg.norm(surprise) < 1 + 0.3 * np.linalg.norm(predicted)
        is_uphill = runs.costs[run] > runs.costs[self.run] - 1
        return bool(is_linear and is_uphill and miss @ miss < 4 + len(shift))


class Descent:
    """`recognise` gives the known mode to which a run leads, and `guess` a first Jacobian."""

    def __init__(
        self, runs: Runs, start: int, recognise: Callable[[int], Mode | None], guess: Mode | None
    ) -> None:
        self._runs, self._recognise, self.run = runs, recognise, start
        self.slopes = None if guess is None else guess.slopes
        self._radius = _FIRST_RADIUS * np.sqrt(runs.prior.size)
        self._is_differenced = False

    def steps(self) -> Generator[Array, Indices, Mode]:
        runs, spent = self._runs, 0
        most_runs = 40 + 20 * (runs.prior.size + 1)
        is_stale = self.slopes is None
        while spent < most_runs:
            if known := self._recognise(self.run):
                return known
            if is_stale:
                yield from self._difference()
                spent += runs.prior.size
            is_fresh = self._is_differenced
            step, damping, gain = self._step(self.run)
            is_at_rest = gain < (_SETTLED if damping == 0 else 0.01 * _SETTLED)
            if is_at_rest and is_fresh:
                break
            if is_at_rest:
                is_stale = True
                continue
            is_good = yield from self._try(step, damping, gain)
            is_stale = not is_good and not self._is_differenced
            spent += 1 if is_good else 2
        return self.mode(hits=1)

    def mode(self, hits: int) -> Mode:
        assert self.slopes is not None
        return Mode(self.run, self._runs.white[self.run], self.slopes, hits)

    def _try(self, step: Array, damping: float, gain: float) -> Generator[Array, Indices, bool]:
        runs, start, was_differenced = self._runs, self.run, self._is_differenced
        cost, length = runs.costs[start], float(np.linalg.norm(step))
        (trial,) = yield (runs.white[start] + step)[None]
        if was_differenced and _GOOD_STEP * gain > cost - runs.costs[trial] > -np.inf:
            # A straight step leaves a curved valley. One more brings it back to the floor.
            correction = self._step(trial, damping)[0]
            if np.linalg.norm(correction) < length:
                (corrected,) = yield (runs.white[trial] + correction)[None]
                trial = min(trial, corrected, key=lambda run: runs.costs[run])
        achieved = (cost - runs.costs[trial]) / gain
        if achieved > (0 if was_differenced else _GOOD_STEP):
            self._move_to(trial)
        if achieved > 2 * _GOOD_STEP:
            self._radius = max(self._radius, 2 * length)
        elif achieved < _GOOD_STEP and was_differenced:
            self._radius = length / 3
        return bool(achieved > _GOOD_STEP)

    def _move_to(self, run: int) -> None:
        assert self.slopes is not None
        runs = self._runs
        shift, slopes = runs.white[run] - runs.white[self.run], runs.widen(self.slopes)
        surprise = runs.residuals[run] - runs.residuals[self.run] - shift @ slopes
        self.slopes = slopes + np.outer(shift / (shift @ shift), surprise)
        self.run, self._is_differenced = run, False

    def _step(self, run: int, damping: float | None = None) -> tuple[Array, float, float]:
        """The best step within the radius, its damping, and the decrease that it should gain."""
        assert self.slopes is not None
        slopes = self._runs.widen(self.slopes)
        _, values, axes = np.linalg.svd(stack_on_identity(slopes.T))
        gradient = axes @ (slopes @ self._runs.residuals[run] + self._runs.white[run])
        curvatures = values**2

        def excess(log_damping: float) -> float:
            return np.linalg.norm(gradient / (curvatures + np.exp(log_damping))) - self._radius

        if damping is None:
            fits = excess(-40) <= 0
            damping = 0.0 if fits else float(np.exp(brentq(excess, -40, 700, xtol=1e-2)))
        step = -gradient / (curvatures + damping)
        return step @ axes, damping, -float(step @ (gradient + curvatures * step / 2))

    def _difference(self) -> Generator[Array, Indices, None]:
        runs, size = self._runs, self._runs.prior.size
        origin = runs.white[self.run]
        wanted = max(_WANTED_CHANGE, 1e-3 * np.linalg.norm(runs.residuals[self.run]))
        lengths = np.full(size, _LONGEST_DIFFERENCE)
        if self.slopes is not None:
            sensitivities = np.linalg.norm(self.slopes, axis=1)
            lengths = wanted / np.maximum(sensitivities, wanted / _LONGEST_DIFFERENCE)
        lengths *= np.where(origin > 0, -1, 1)  # inwards, where the prior is not flat
        slopes, pending = np.zeros((size, 0)), np.arange(size)
        for _ in range(3):
            done = yield origin + np.diag(lengths)[pending]
            changes = runs.residuals[done] - runs.residuals[self.run]
            slopes = runs.widen(slopes)
            slopes[pending] = np.nan_to_num(changes) / lengths[pending, None]
            sizes = np.linalg.norm(changes, axis=1)
            # Try again across a failure, past a rounded input, or short of a steep wall.
            is_flat = (sizes == 0) & (np.abs(lengths[pending]) < 0.1)
            is_steep = sizes > 100 * wanted
            factors = np.select([np.isnan(sizes), is_flat, is_steep], [-0.9, 20, 0.01], 1)
            lengths[pending] *= factors
            pending = pending[factors != 1]
            if len(pending) == 0:
                break
        self.slopes, self._is_differenced = slopes, True
