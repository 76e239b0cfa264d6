"""The model as a linear function near one run, and the Gauss–Newton step that follows from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_solve, solve_triangular
from scipy.optimize import brentq

from obsproj.base.types import Array, Mask
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.likelihood.curvature import Quadratic, quadratic
from obsproj.linalg.triangular import stack_on_identity

_MOST_NEWTON_STEPS = 6  # on a likelihood that is not quadratic; they cost no runs
_FITTED = 1.0  # nats; with less to gain at fixed noise, a step lets its unknowns move along
_LITTLE_GAIN = 0.01  # of the whole, at which those steps end
_BACKTRACKING = 0.5 ** np.arange(8)[:, None]
# A point leads to a mode if one step with the mode's Jacobian would at least halve its distance
# in every parameter. Under y = x², that holds exactly on the mode's own side.
_CONTRACTION = 0.5
_SLACK = 0.1  # of the typical distance, for a parameter that happens to be close already
_SAME_PLACE = 2.0  # posterior deviations
_NEARLY_LINEAR = 0.5  # the most that the outputs may miss, as a share of their predicted change
_WIDEST_NOISE = 0.5  # the least root of the curvature in the noise's parameters: half the prior's


class Step(NamedTuple):
    """`gain` is the decrease of the cost if the model is linear."""

    shift: Array
    damping: float
    gain: float


class Tether(NamedTuple):
    """Makes a step the correction of one that set out from `origin` with this `damping`."""

    origin: Array
    damping: float


class Linearisation:
    """`slopes` is the Jacobian of the residual at `run`, with one row per parameter."""

    def __init__(self, runs: Runs, run: int, slopes: Array) -> None:
        self.runs, self.run, self.slopes = runs, run, runs.widen(slopes)
        left, values, self._axes = np.linalg.svd(self.slopes, full_matrices=False)
        self._loadings = left * values

    @cached_property
    def _local(self) -> Quadratic:
        likelihood = self.runs.likelihood.along(self.runs.residuals[self.run], self._axes)
        return likelihood.quadratic(np.zeros(len(self._axes)), self.runs.noise[self.run])

    @cached_property
    def _joint(self) -> Quadratic:
        likelihood = self.runs.likelihood.along(self.runs.residuals[self.run], self._axes)
        noise = self.runs.noise[self.run]
        return likelihood.joint_quadratic(np.zeros(len(self._axes)), noise, self.unit)

    @property
    def unit(self) -> float:
        """The length of a residual of one noise deviation."""
        return self._local.unit

    @cached_property
    def white_slopes(self) -> Array:
        """In noise deviations."""
        return self._loadings @ self._local.root

    @cached_property
    def precision_root(self) -> Array:
        """R, where RᵀR is the precision of the Gauss–Newton approximation."""
        return stack_on_identity(self.white_slopes.T)

    def updated(self, run: int) -> "Linearisation":
        """At another run, by Broyden's (1965) rank-one update."""
        runs, slopes = self.runs, self.runs.widen(self.slopes)
        shift = runs.white[run] - runs.white[self.run]
        surprise = runs.residuals[run] - runs.residuals[self.run] - shift @ slopes
        update = np.outer(shift / (shift @ shift + 1e-300), surprise)
        return Linearisation(runs, run, slopes + update)

    def step(self, radius: float, tether: Tether | None = None) -> Step:
        """The best within `radius`, by the exact likelihood of the linearised outputs."""
        runs = self.runs
        step = self._newton(None, runs.noise[self.run], radius, tether)
        if runs.likelihood.may_shift and step.gain < _FITTED:
            root, residual = self._joint.marginal(len(self._axes))
            white = runs.white[self.run]
            return damped_step(self._loadings @ root, residual, white, radius, tether)
        return step

    def best_shift(self, start: Array, noise: Array) -> Array:
        """The nearest optimum to the shift `start`, with the noise held at `noise`."""
        return self._newton(start, noise, np.inf, None).shift

    def _newton(
        self, start: Array | None, noise: Array, radius: float, tether: Tether | None
    ) -> Step:
        runs, white = self.runs, self.runs.white[self.run]
        likelihood = runs.likelihood.along(runs.residuals[self.run], self._axes)

        def costs(shifts: Array) -> Array:
            prior = 0.5 * np.square(white + shifts).sum(axis=1)
            if tether is not None:
                prior += tether.damping / 2 * np.square(white + shifts - tether.origin).sum(axis=1)
            return prior - likelihood(shifts @ self._loadings, noise[None])

        shift = np.zeros(len(white)) if start is None else start
        first = cost = costs(shift[None])[0]
        if not np.isfinite(first):
            return Step(shift, 0, 0)
        for number in range(_MOST_NEWTON_STEPS):
            local = self._local
            if number or start is not None:
                local = likelihood.quadratic(shift @ self._loadings, noise, self.unit)
            slopes = self._loadings @ local.root
            step = damped_step(slopes, local.residual - shift @ slopes, white, radius, tether)
            if runs.likelihood.is_stated:
                return step
            trials = shift + _BACKTRACKING * (step.shift - shift)
            trial_costs = costs(trials)
            gained = cost - trial_costs.min()
            if gained > 0:
                shift, cost = trials[trial_costs.argmin()], trial_costs.min()
            was_quadratic = number == 0 and abs(gained - step.gain) < _LITTLE_GAIN * step.gain
            if was_quadratic or gained < _LITTLE_GAIN * (1 + first - cost):
                break
        return Step(shift, step.damping, float(first - cost))

    def is_reached_from(self, run: int, is_mode: bool = True) -> bool:
        runs = self.runs
        shift = runs.white[[run]] - runs.white[self.run]
        change = runs.residuals[[run]] - runs.residuals[self.run]
        return bool(self.leads_here(shift, change, is_mode)[0])

    def leads_here(self, shifts: Array, changes: Array, is_mode: bool = True) -> Mask:
        """Whether a descent would end here, from points with these changes of the residual."""
        predicted = shifts @ self.runs.widen(self.slopes)
        surprises = self.runs.widen(changes) - predicted
        white_surprises = surprises[:, : self._axes.shape[1]] @ self._axes.T @ self._local.root
        pulls = self.white_slopes @ white_surprises.T
        misses = np.abs(cho_solve((self.precision_root, False), pulls).T) / self._widths
        distances = np.abs(shifts) / self._widths
        slack = _SAME_PLACE + _SLACK * np.median(distances, axis=1, keepdims=True)
        sizes = np.linalg.norm(predicted, axis=1)
        if is_mode:  # a better fit could hide in a surprise as large as the rise of the misfit
            here = self.runs.residuals[self.run]
            rises = np.linalg.norm(here + self.runs.widen(changes), axis=1) - np.linalg.norm(here)
            sizes = np.minimum(sizes, np.abs(rises))
        is_linear = np.linalg.norm(surprises, axis=1) < self.unit + _NEARLY_LINEAR * sizes
        return is_linear & (misses < _CONTRACTION * distances + slack).all(axis=1)

    @cached_property
    def factor(self) -> Array:
        """F, where F Fᵀ is the covariance of a Laplace approximation, with the noise's part."""
        runs = self.runs
        if not runs.likelihood.noise_size:
            return self._own_factor
        if runs.likelihood.may_shift:
            own, noise = np.split(self._joint.root, [len(self._axes)])
            floors = np.repeat([1, _WIDEST_NOISE], [len(self.slopes), len(noise)])
            slopes = np.vstack([self._loadings @ own, noise]) / floors[:, None]
            return solve_triangular(stack_on_identity(slopes.T) * floors, np.eye(len(floors)))
        axes, sizes, _ = np.linalg.svd(self.noise_root)
        return block_diag(self._own_factor, axes / np.maximum(sizes, _WIDEST_NOISE))

    @cached_property
    def noise_root(self) -> Array:
        """R, where R Rᵀ is the precision of the noise's parameters, with the model's held."""
        runs = self.runs
        point = runs.likelihood.along(runs.residuals[self.run], runs.residuals[:0])
        with np.errstate(all="ignore"):
            return quadratic(point.noise_cost, runs.noise[self.run], unit=0.1).root

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.factor)[1])

    @cached_property
    def _own_factor(self) -> Array:
        return solve_triangular(self.precision_root, np.eye(len(self.slopes)))

    @cached_property
    def _widths(self) -> Array:
        return np.linalg.norm(self._own_factor, axis=1)


@dataclass(eq=False)
class Mode:
    """Where a descent ended, or where it was when the runs were spent."""

    linear: Linearisation
    is_finished: bool = True

    @property
    def run(self) -> int:
        return self.linear.run

    @property
    def cost(self) -> float:
        return float(self.linear.runs.costs[self.run])

    @property
    def white(self) -> Array:
        """The model's parameters, and then the noise's."""
        return self.linear.runs.joint(self.run)

    @property
    def factor(self) -> Array:
        return self.linear.factor

    @property
    def log_mass(self) -> float:
        return self.linear.log_volume - self.cost


def damped_step(
    slopes: Array, residual: Array, white: Array, radius: float, tether: Tether | None = None
) -> Step:
    """Levenberg–Marquardt's step for ½‖residual‖² + ½‖white‖², in a trust region (Moré 1978)."""
    _, values, axes = np.linalg.svd(stack_on_identity(slopes.T))
    gradient, curvatures = axes @ (slopes @ residual + white), values**2

    def excess(log_damping: float) -> float:
        return np.linalg.norm(gradient / (curvatures + np.exp(log_damping))) - radius

    if tether is not None:
        damping = tether.damping
        gradient += damping * axes @ (white - tether.origin)
    else:
        lowest, highest = -40, 700  # no damping, and all that a float can hold
        fits = excess(lowest) <= 0
        damping = 0.0 if fits else float(np.exp(brentq(excess, lowest, highest, xtol=1e-2)))
    step = -gradient / (curvatures + damping)
    return Step(step @ axes, damping, -float(step @ (gradient + curvatures * step / 2)))
