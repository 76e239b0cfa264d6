"""A rough surrogate of the model over the whole prior, which saves a descent most of its runs.

It is trusted only where its error is a small share of the misfit. That is far less than the
posterior needs, but enough to tell which way is down.
"""

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.interpolant import Interpolant, Training, best_interpolant
from obsproj.inference.blackbox.linearisation import Mode, damped_step
from obsproj.inference.blackbox.reduction import reduce_runs
from obsproj.inference.blackbox.runs import Runs, spread_out

_MOST_RUNS = 300  # and three more for each parameter
_MOST_OUTPUTS = 30  # and one more for each parameter
_PRECISION = 1e-3  # of a run's misfit
_WILD = 10.0  # times the typical misfit, beyond which a run is mostly ignored
# Errors, as shares of the misfit. Below the first, a path needs no run. At the second, it ends.
_TRUSTED, _LOST = 0.25, 0.8
_STRIDE = 0.25  # in prior deviations, for each parameter
_MOST_STRIDES = 40
_LEAST_MISFIT = 3.0  # noise deviations


class Survey:
    """Of the runs made so far. `starts` are those that were drawn from the prior."""

    _interpolant: Interpolant

    def __init__(self, runs: Runs, starts: Indices, previous: "Survey | None") -> None:
        self._runs, self.count, size = runs, len(runs), runs.prior.size
        usable = np.argsort(runs.costs)[: np.sum(~runs.failed)]
        if len(usable) > _MOST_RUNS + 3 * size:
            usable = usable[spread_out(runs.white[usable], _MOST_RUNS + 3 * size)]
        self._used = usable
        with np.errstate(invalid="ignore"):
            changes = np.linalg.norm(runs.residuals - runs.residuals[runs.best], axis=1)
        some = starts if len(starts) else usable
        typical = float(np.median(changes[some])) or 1.0
        relevance = 1 / (1 + np.minimum(changes[usable] / typical, 1e50)) ** 4
        self._reduction = reduce_runs(runs, usable, relevance, _MOST_OUTPUTS + size)
        outputs = self._reduction.of_runs
        misfits = np.linalg.norm(outputs, axis=1) + _LEAST_MISFIT
        self._scale = float(
            np.median(misfits[np.isin(usable, some)] if np.isin(usable, some).any() else misfits)
        )
        is_tuned = previous is None or len(runs) > 1.5 * previous._tuned_at
        self._tuned_at: int = len(runs) if previous is None or is_tuned else previous._tuned_at
        relative = np.minimum(misfits / self._scale, 1e50)
        tolerances = relative * (_PRECISION + (relative / (relative + _WILD)) ** 2)
        training = Training(
            runs.prior, runs.white[usable], outputs / self._scale, tolerances, relevance
        )
        self._interpolant = best_interpolant(
            training,
            lambda errors: np.linalg.norm(errors, axis=1) / relative,
            None if previous is None else previous._interpolant,
            is_tuned,
        )

    def lead(self, run: int, modes: list[Mode]) -> Mode | Array | None:
        """The mode to which the way down from `run` surely leads, or else where to run next."""
        path, outputs, doubts = self._path(self._runs.white[run])
        doubts[0] = self._error_at(run) / (np.linalg.norm(outputs[0]) + _LEAST_MISFIT)
        arrival, reached = len(path), None
        for mode in modes:
            here = mode.white[None, : path.shape[1]]
            changes = (outputs - self._outputs(here)) @ self._reduction.directions
            leads = mode.linear.leads_here(path - here, changes)
            if (
                leads[-1]
                and (first := len(path) - int(np.argmin(np.append(leads[::-1], False)))) < arrival
            ):
                arrival, reached = first, mode
        doubts = doubts[: arrival + 1]
        if reached is not None and doubts.max() < _TRUSTED:
            return reached
        if len(doubts) == 1:
            return path[1] if len(path) > 1 else None
        is_lost = doubts[1:] > _LOST
        if is_lost.any():
            return path[1 + is_lost.argmax()]
        is_doubtful = doubts[1:] > _TRUSTED
        return path[len(doubts) - 1 - is_doubtful[::-1].argmax()]

    def _outputs(self, white: Array) -> Array:
        return self._scale * self._interpolant.outputs(white)

    def _error_at(self, run: int) -> float:
        """In noise deviations, of the prediction that the other runs give."""
        runs, reduction = self._runs, self._reduction
        outputs = self._outputs(runs.white[[run]])[0]
        if run in self._used:
            place = np.argmax(self._used == run)
            outputs = reduction.of_runs[place] - self._scale * self._interpolant.errors[place]
        best = np.argmax(self._used == self._used[0])
        predicted = runs.widen((outputs - reduction.of_runs[best]) @ reduction.directions)
        actual = runs.residuals[run] - runs.residuals[self._used[0]]
        unit = np.linalg.norm(reduction.directions, axis=1).mean()
        return float(np.linalg.norm(predicted - actual) / unit)

    def _path(self, white: Array) -> tuple[Array, Array, Array]:
        """Short Gauss–Newton strides, their outputs, and the error as a share of the misfit."""
        longest = radius = _STRIDE * np.sqrt(len(white))
        path, outputs, doubts = [white], [self._outputs(white[None])[0]], [0.0]
        slopes = None
        for _ in range(_MOST_STRIDES):
            if slopes is None:
                slopes = self._scale * self._interpolant.slopes(path[-1][None])[0]
            step = damped_step(slopes, outputs[-1], path[-1], radius)
            if step.gain < 0.1:
                break
            trial = path[-1] + step.shift
            back = damped_step(slopes, self._outputs(trial[None])[0], trial, radius, step.damping)
            trials = np.array([trial, trial + back.shift])
            if np.linalg.norm(back.shift) > np.linalg.norm(step.shift):
                trials = trials[:1]
            means, deviations = self._interpolant.predict(trials)
            means, deviations = self._scale * means, self._scale * deviations
            costs = np.square(means).sum(axis=1) + np.square(trials).sum(axis=1)
            best = costs.argmin()
            if costs[best] >= outputs[-1] @ outputs[-1] + path[-1] @ path[-1]:
                radius = np.linalg.norm(step.shift) / 3
                continue
            radius, slopes = min(2 * radius, longest), None
            path.append(trials[best])
            outputs.append(means[best])
            doubts.append(deviations[best] / (np.linalg.norm(means[best]) + _LEAST_MISFIT))
            if doubts[-1] > _LOST and len(path) > 2:
                break
        return np.array(path), np.array(outputs), np.array(doubts)
