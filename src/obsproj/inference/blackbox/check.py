"""Judge a surrogate's draws by fresh runs of the model."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from obsproj.base.types import Array, Indices, Mask
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.surrogate import Surrogate
from obsproj.inference.blackbox.weighted import WeightedDraws, change_between

LEAST_CHECKS = 20  # which measure a standard deviation to a sixth
# Half as many do if they err by less than this share of the tolerance, and so did as many earlier
# runs inside the posterior, when each was left out in turn.
_FAR_WITHIN = 0.2
_LEAST_CHECKS_AMONG_FAILURES = 150  # which measure a share to a few per cent
_CHECKS_BEYOND_BOUNDARY = 20
_NUDGE = 0.2  # of the difference between two draws
_HOPELESS = -200.0  # nats below the prediction, at which a run counts as failed
_DRAWS_TO_COMPARE = 4000
# The limits, as multiples of the tolerance. That on failures is measured coarsely, so it keeps a
# margin. An error in the tails touches a hundredth of the draws or so. A refit shows only the
# error that the new runs reveal, and what is cut off moves a width by a few times its share.
_FAILURES, _TAILS, _REFIT, _WRONGLY_CUT = 0.7, 10, 0.25, 0.2


class Check:
    """The runs made since `surrogate` was fitted: at its draws, and where it was most in doubt.

    `errors` has the true log-likelihood less the surrogate's, at the runs `at_draws`.
    """

    def __init__(self, runs: Runs, surrogate: Surrogate, tol: float) -> None:
        self.runs, self.surrogate, self._tol = runs, surrogate, tol
        self.at_draws: Indices = np.empty(0, dtype=np.intp)
        self.errors: Array = np.empty(0)
        self._in_doubt: Indices = np.empty(0, dtype=np.intp)
        self._errors_in_doubt: Array = np.empty(0)
        self._wrongly_cut = 0.0
        self._is_stray: Mask = np.empty(0, dtype=bool)

    def run(self, at_draws: Array, in_doubt: Array, strays: int = 0) -> None:
        """The first few points in doubt may be `strays`, which are draws far out."""
        white, count = np.vstack([at_draws, in_doubt]), len(at_draws)
        done, errors = self._measure(white)
        self.at_draws = np.append(self.at_draws, done[:count])
        self.errors = np.append(self.errors, errors[:count])
        self._in_doubt = np.append(self._in_doubt, done[count:])
        self._errors_in_doubt = np.append(self._errors_in_doubt, errors[count:])
        self._is_stray = np.append(self._is_stray, np.arange(len(done[count:])) < strays)

    def run_beyond_boundary(self, white: Array) -> None:
        """Measure the share of the posterior that is cut off where the model in fact runs.

        `white` are draws in random order. No draw lies there, so they are nudged across.
        """
        if self.surrogate.boundary is None:
            return
        nudged = white + _NUDGE * (np.roll(white, 1, axis=0) - np.roll(white, 2, axis=0))
        has_crossed = self.surrogate.boundary(nudged)
        done, errors = self._measure(nudged[has_crossed][:_CHECKS_BEYOND_BOUNDARY])
        if len(done):
            self._wrongly_cut = float(has_crossed.mean() * np.mean(errors > _HOPELESS))

    @property
    def error(self) -> float:
        """The standard deviation of the log-likelihood's error at the draws, in nats."""
        errors = self.errors[self.errors > _HOPELESS]
        return float(errors.std(ddof=1)) if len(errors) > 1 else np.inf

    @property
    def successes(self) -> Indices:
        """Its runs that did not fail: those at the draws, the latest first, and then the others."""
        made = np.append(self.at_draws[::-1], self._in_doubt)
        return made[~self.runs.failed[made]]

    @property
    def failed_share(self) -> float:
        return float(np.mean(self.errors <= _HOPELESS)) if len(self.errors) else 0

    @property
    def log_evidence_correction(self) -> float:
        """The mean ratio of the true likelihood to the surrogate's, over its posterior."""
        if self.error > 1:  # the mean would then rest on one run
            return 0.0
        return float(logsumexp(self.errors) - np.log(len(self.errors)))

    def failures_inside(self) -> int:
        """The runs, of every round, that failed where the posterior would otherwise be."""
        runs = self.runs
        if not runs.failed.any():
            return 0
        costs = self.surrogate.expected_costs(runs)[runs.failed]
        return int(np.sum(costs < runs.costs.min() + runs.edge))

    def missing_checks(self) -> int:
        """Failures are all or nothing, so their effect takes more runs to measure."""
        has_failures = self.failed_share > 0 or self.surrogate.boundary is not None
        if has_failures:
            return max(_LEAST_CHECKS_AMONG_FAILURES - len(self.at_draws), 0)
        held_out = self.surrogate.held_out_inside
        errors = [np.sqrt(np.mean(held_out**2))] if len(held_out) >= LEAST_CHECKS else [np.inf]
        errors += [self.error] if len(self.at_draws) > 1 else []
        least = LEAST_CHECKS // 2 if max(errors) < _FAR_WITHIN * self._tol else LEAST_CHECKS
        return max(least - len(self.at_draws), 0)

    def objection(self, draws: WeightedDraws) -> str | None:
        """Why the draws cannot be trusted, if the runs so far show that."""
        tol = self._tol
        if self.error > tol:
            return f"the log-likelihood's error on fresh runs is {self.error:.2g} nat"
        if (failures := self._shift_from_failures(draws) / _FAILURES) > tol:
            return f"the model fails at {self.failed_share:.0%} of the draws"
        if failures + self._wrongly_cut / _WRONGLY_CUT > tol:  # a tilted edge errs on both sides
            return "the edge of the region where the model fails is still uncertain"
        if (worst := self._worst_in_tails()) > _TAILS * tol:
            return f"the log-likelihood's error in the tails is up to {worst:.2g} nat"
        if (moved := self._move_on_refitting(draws)) > _REFIT * tol:
            return f"the posterior still moves, by {moved:.2g} standard deviations per round"
        return None

    def _measure(self, white: Array) -> tuple[Indices, Array]:
        """The runs at these points, and the surrogate's errors there."""
        runs = self.runs
        done = runs.run(white)
        if len(done) == 0:
            return done, np.empty(0)
        white = white[: len(done)]
        true = runs.likelihood.score(runs.residuals[done], white[:, runs.prior.size :])
        with np.errstate(invalid="ignore"):
            errors = true - self.surrogate.unbounded_log_likelihood(white)
        return done, np.where(np.isnan(errors), -np.inf, errors)

    def _worst_in_tails(self) -> float:
        matters = (self.runs.distances()[self._in_doubt] == 0) | self._is_stray
        return float(np.abs(self._errors_in_doubt[matters]).max(initial=0))

    def _move_on_refitting(self, draws: WeightedDraws) -> float:
        """The same draws weigh both surrogates, so that their scatter cancels."""
        refitted = Surrogate(self.runs, self.surrogate, tune=False)
        refitted.boundary = self.surrogate.boundary
        some = WeightedDraws(*(part[:_DRAWS_TO_COMPARE] for part in vars(draws).values()))
        reweighted = replace(some, log_likelihood=refitted.log_likelihood(some.white))
        return change_between(some, reweighted)

    def _shift_from_failures(self, draws: WeightedDraws) -> float:
        """How far a mean or a width would move without the draws at which the model fails."""
        if self.failed_share == 0:
            return 0.0
        weights, white = draws.weights(), draws.white[:, : self.runs.prior.size]
        mean = weights @ white
        failed = self.at_draws[self.errors <= _HOPELESS]
        scores = (self.runs.white[failed] - mean) / np.sqrt(weights @ (white - mean) ** 2)
        moves = np.append(scores.sum(axis=0), (scores**2 - 1).sum(axis=0) / 2)
        return float(np.abs(moves).max()) / (len(self.at_draws) - len(failed))
