"""Judge a surrogate's draws by fresh runs of the model."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.sampler import WeightedDraws, change_between
from obsproj.inference.blackbox.surrogate import (
    Surrogate,
    distances_from_posterior,
    edge_of_posterior,
)

_LEAST_CHECKS = 20
_LEAST_CHECKS_AMONG_FAILURES = 150
_CHECKS_BEYOND_BOUNDARY = 20
_NUDGE = 0.2  # of the difference between two draws
_HOPELESS = -200.0  # nats below the prediction, at which a run counts as failed


@dataclass
class Check:
    """The runs made since `surrogate` was fitted: at its draws, and where it was most in doubt."""

    runs: Runs
    surrogate: Surrogate
    at_draws: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    in_doubt: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    wrongly_cut: float = 0.0

    def run(self, at_draws: Array, in_doubt: Array) -> None:
        done = self.runs.run(np.vstack([at_draws, in_doubt]))
        self.at_draws = np.append(self.at_draws, done[: len(at_draws)])
        self.in_doubt = np.append(self.in_doubt, done[len(at_draws) :])

    def run_beyond_boundary(self, white: Array) -> None:
        """Measure the share of the posterior that is cut off where the model in fact runs.

        `white` are draws in random order. No draw lies there, so they are nudged across.
        """
        if self.surrogate.boundary is None:
            return
        nudged = white + _NUDGE * (np.roll(white, 1, axis=0) - np.roll(white, 2, axis=0))
        has_crossed = self.surrogate.boundary(nudged)
        done = self.runs.run(nudged[has_crossed][:_CHECKS_BEYOND_BOUNDARY])
        if len(done):
            expected = self.surrogate.unbounded_log_likelihood(self.runs.white[done])
            has_run = self.runs.log_likelihoods[done] - expected > _HOPELESS
            self.wrongly_cut = float(has_crossed.mean() * has_run.mean())

    @property
    def error(self) -> float:
        """The standard deviation of the log-likelihood's error at the draws, in nats."""
        errors = self._errors(self.at_draws)
        errors = errors[errors > _HOPELESS]
        return float(errors.std(ddof=1)) if len(errors) > 1 else np.inf

    @property
    def failed_share(self) -> float:
        return float(np.mean(self._errors(self.at_draws) <= _HOPELESS)) if len(self.at_draws) else 0

    @property
    def log_evidence_correction(self) -> float:
        """The mean ratio of the true likelihood to the surrogate's, over its posterior."""
        if self.error > 1:  # the mean would then rest on one run
            return 0.0
        return float(logsumexp(self._errors(self.at_draws)) - np.log(len(self.at_draws)))

    def failures_inside(self) -> int:
        """The runs, of every round, that failed where the posterior would otherwise be."""
        white = self.runs.white[self.runs.failed]
        costs = 0.5 * np.square(white).sum(axis=1) - self.surrogate.unbounded_log_likelihood(white)
        return int(np.sum(costs < self.runs.costs.min() + edge_of_posterior(white.shape[1])))

    def missing_checks(self) -> int:
        """Failures are all or nothing, so their effect takes more runs to measure."""
        has_failures = self.failed_share > 0 or self.surrogate.boundary is not None
        least = _LEAST_CHECKS_AMONG_FAILURES if has_failures else _LEAST_CHECKS
        return max(least - len(self.at_draws), 0)

    def objection(self, draws: WeightedDraws, tol: float) -> str | None:
        """Why the draws cannot be trusted, if the runs so far show that."""
        if self.error > tol:
            return f"the log-likelihood's error on fresh runs is {self.error:.2g} nat"
        if self._shift_from_failures(draws) > 0.7 * tol:
            return f"the model fails at {self.failed_share:.0%} of the draws"
        if self.wrongly_cut > 0.2 * tol:
            return "the edge of the region where the model fails is still uncertain"
        if (worst := self._worst_in_tails()) > 10 * tol:
            return f"the log-likelihood's error in the tails is up to {worst:.2g} nat"
        if (moved := self._move_on_refitting(draws)) > 0.25 * tol:
            return f"the posterior still moves, by {moved:.2g} standard deviations per round"
        return None

    def _errors(self, fresh: Indices) -> Array:
        predicted = self.surrogate.log_likelihood(self.runs.white[fresh])
        return self.runs.log_likelihoods[fresh] - predicted

    def _worst_in_tails(self) -> float:
        inside = self.in_doubt[distances_from_posterior(self.runs)[self.in_doubt] == 0]
        return float(np.abs(self._errors(inside)).max(initial=0))

    def _move_on_refitting(self, draws: WeightedDraws) -> float:
        """The same draws weigh both surrogates, so that their scatter cancels."""
        refitted = Surrogate(self.runs, self.surrogate, tune=False)
        refitted.boundary = self.surrogate.boundary
        some = WeightedDraws(*(part[:4000] for part in vars(draws).values()))
        reweighted = replace(some, log_likelihood=refitted.log_likelihood(some.white))
        return change_between(some, reweighted)

    def _shift_from_failures(self, draws: WeightedDraws) -> float:
        """How far a mean or a width would move without the draws at which the model fails."""
        if self.failed_share == 0:
            return 0.0
        weights = draws.weights()
        centred = draws.white - weights @ draws.white
        failed = self.at_draws[self._errors(self.at_draws) <= _HOPELESS]
        scores = (self.runs.white[failed] - weights @ draws.white) / np.sqrt(weights @ centred**2)
        moves = np.append(scores.sum(axis=0), (scores**2 - 1).sum(axis=0) / 2)
        return float(np.abs(moves).max()) / (len(self.at_draws) - len(failed))
