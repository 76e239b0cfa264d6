"""From one start to a mode, in as few runs as it can.

A descent follows the survey for as long as that pays. It then takes Levenberg–Marquardt steps, with
a Jacobian from finite differences that Broyden's (1965) rank-one updates keep up between them.
"""

from collections.abc import Generator
from typing import Protocol

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.linearisation import Linearisation, Mode, Step
from obsproj.inference.blackbox.runs import Runs

# A descent yields the points that it wants, and is sent the numbers of their runs.
Steps = Generator[Array, Indices, None]

# Differences are long, since tiny steps fail on models that round their input.
_LONGEST_DIFFERENCE = 0.01  # in prior deviations
_WANTED_CHANGE = 3.0  # in noise deviations
# What a difference is multiplied by: after a failure, past a rounded input, and at a steep wall.
_REVERSE, _LENGTHEN, _SHORTEN = -0.9, 20, 0.01
_FIRST_RADIUS = 1.5  # in prior deviations, for each parameter
_SETTLED = 0.25  # the decrease of the cost, in nats, that is not worth another step
_GOOD_STEP = 0.25  # the least fraction of its predicted decrease that a good step gains
_MOST_CORRECTIONS = 3
_GOOD_LEAD = 0.3  # the least share of the excess cost that a step of the survey should gain
_MOST_POOR_LEADS = 2
_HOPELESS = 0.1  # of the excess over the best mode: a descent that can gain less is given up
_MOST_JACOBIANS = 25


class Guide(Protocol):
    """What a descent is told of the search as a whole."""

    @property
    def least_cost(self) -> float:
        """Of any mode, or infinity."""

    @property
    def room(self) -> int:
        """The runs that each descent may add to a batch at no cost in time."""

    def recognise(self, run: int) -> Mode | None:
        """The known mode in whose linear range the run lies."""

    def lead(self, run: int) -> Mode | Array | None:
        """As `Survey.lead`."""


class Descent:
    """`end` is the mode that it reached, and stays None if it was given up."""

    def __init__(self, runs: Runs, start: int, guide: Guide) -> None:
        self._runs, self._guide, self.run = runs, guide, start
        self.end: Mode | None = None
        self.linear: Linearisation | None = None
        self._radius = _FIRST_RADIUS * np.sqrt(runs.prior.size)
        self._is_differenced = False
        self._made_ahead: dict[int, Indices] = {}

    def steps(self) -> Steps:
        yield from self._follow_survey()
        runs, jacobians, hopeless = self._runs, 0, 0
        is_stale, looked_at = True, self.run
        while self.end is None:
            if self.run != looked_at:
                looked_at = self.run
                lead = self._guide.recognise(self.run) or self._guide.lead(self.run)
                if isinstance(lead, Mode):
                    self.end = lead
                    return
            excess = runs.costs[self.run] - self._guide.least_cost
            if is_stale or self.run in self._made_ahead:
                if jacobians >= _MOST_JACOBIANS and excess > runs.edge:
                    return
                yield from self._difference()
                jacobians += 1
                assert self.linear is not None
                is_hopeless = (
                    excess > 3 * runs.edge and self.linear.step(np.inf).gain < _HOPELESS * excess
                )
                hopeless = hopeless + 1 if is_hopeless else 0
                if hopeless == 2:
                    return
            assert self.linear is not None
            step = self.linear.step(self._radius)
            if step.gain < (_SETTLED if step.damping == 0 else 0.01 * _SETTLED):
                if self._is_differenced:
                    self.end = Mode(self.linear)
                is_stale = True
            else:
                is_good = yield from self._try(step)
                is_stale = not is_good and not self._is_differenced

    def _follow_survey(self) -> Steps:
        runs, poor_leads = self._runs, 0
        while True:
            lead = self._guide.recognise(self.run) or self._guide.lead(self.run)
            if isinstance(lead, Mode):
                self.end = lead
            if not isinstance(lead, np.ndarray) or poor_leads == _MOST_POOR_LEADS:
                return
            trial = yield from self._run_at(lead)
            excess = runs.costs[self.run] - runs.costs.min() + runs.edge
            poor_leads += not runs.costs[self.run] - runs.costs[trial] > _GOOD_LEAD * excess
            self.run = min(self.run, trial, key=lambda run: runs.costs[run])

    def _run_at(self, white: Array) -> Generator[Array, Indices, int]:
        """If the batch has room, the differences around a point are run along with it."""
        if self._guide.room <= len(white):
            return int((yield white[None])[0])
        done = yield np.vstack([white, white + np.diag(self._difference_lengths(white))])
        self._made_ahead[int(done[0])] = done[1:]
        return int(done[0])

    def _try(self, step: Step) -> Generator[Array, Indices, bool]:
        assert self.linear is not None
        runs, was_differenced = self._runs, self._is_differenced
        cost, length = runs.costs[self.run], float(np.linalg.norm(step.shift))
        trial = yield from self._run_at(runs.white[self.run] + step.shift)
        # A straight step leaves a curved valley, and chord steps bring it back to the floor. They
        # do the work of geodesic acceleration (Transtrum and Sethna 2012).
        longest = length
        for _ in range(_MOST_CORRECTIONS if was_differenced else 0):
            if runs.failed[trial] or cost - runs.costs[trial] > _GOOD_STEP * step.gain:
                break
            back = self.linear.step(np.inf, trial, step.damping)
            if np.linalg.norm(back.shift) > longest or back.gain < (runs.costs[trial] - cost) / 2:
                break
            corrected = yield from self._run_at(runs.white[trial] + back.shift)
            if not runs.costs[corrected] < runs.costs[trial]:
                break
            trial, longest = corrected, float(np.linalg.norm(back.shift))
        achieved = (cost - runs.costs[trial]) / step.gain
        if achieved > (0 if was_differenced else _GOOD_STEP):
            self._move_to(trial)
        if achieved > 2 * _GOOD_STEP:
            self._radius = max(self._radius, 2 * length)
        elif achieved < _GOOD_STEP and was_differenced:
            self._radius = length / 3
        return bool(achieved > _GOOD_STEP)

    def _move_to(self, run: int) -> None:
        assert self.linear is not None
        runs = self._runs
        shift, slopes = runs.white[run] - runs.white[self.run], runs.widen(self.linear.slopes)
        surprise = runs.residuals[run] - runs.residuals[self.run] - shift @ slopes
        self.linear = Linearisation(runs, run, slopes + np.outer(shift / (shift @ shift), surprise))
        self.run, self._is_differenced = run, False

    def _wanted_change(self) -> float:
        """Of the residual: a few noise deviations, or a thousandth of the way to the best run."""
        runs = self._runs
        unit = 1.0 if self.linear is None else self.linear.unit
        return max(_WANTED_CHANGE * unit, 1e-3 * float(np.linalg.norm(runs.residuals[self.run])))

    def _difference_lengths(self, white: Array) -> Array:
        lengths = np.full(len(white), _LONGEST_DIFFERENCE)
        if self.linear is not None:
            wanted, sensitivities = (
                self._wanted_change(),
                np.linalg.norm(self.linear.slopes, axis=1),
            )
            lengths = wanted / np.maximum(sensitivities, wanted / _LONGEST_DIFFERENCE)
        return lengths * np.where(white > 0, -1, 1)  # inwards, where the prior is not flat

    def _difference(self) -> Steps:
        runs, size = self._runs, self._runs.prior.size
        origin, wanted = runs.white[self.run], self._wanted_change()
        lengths, done = self._difference_lengths(origin), self._made_ahead.pop(self.run, None)
        if done is not None:
            lengths = (runs.white[done] - origin).diagonal().copy()
        slopes, pending = np.zeros((size, 0)), np.arange(size)
        for _ in range(3):
            if done is None:
                done = yield origin + np.diag(lengths)[pending]
            changes, done = runs.residuals[done] - runs.residuals[self.run], None
            slopes = runs.widen(slopes)
            slopes[pending] = np.nan_to_num(changes) / lengths[pending, None]
            sizes = np.linalg.norm(changes, axis=1)
            is_flat = (sizes == 0) & (np.abs(lengths[pending]) < 10 * _LONGEST_DIFFERENCE)
            is_steep = sizes > wanted / _SHORTEN
            causes = [np.isnan(sizes), is_flat, is_steep]
            factors = np.select(causes, [_REVERSE, _LENGTHEN, _SHORTEN], 1)
            lengths[pending] *= factors
            pending = pending[factors != 1]
            if len(pending) == 0:
                break
        self.linear, self._is_differenced = Linearisation(runs, self.run, slopes), True
