"""Fit a surrogate, sample it and check it, until its draws pass or the runs are spent."""

from dataclasses import dataclass, replace

import numpy as np

from obsproj.base.types import Array
from obsproj.inference.blackbox.check import LEAST_CHECKS, Check
from obsproj.inference.blackbox.design import most_doubtful, weighty_strays
from obsproj.inference.blackbox.hints import Hints
from obsproj.inference.blackbox.modes import mode_weights
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.sampler import Sampler, gaussian_mixture
from obsproj.inference.blackbox.search import Search
from obsproj.inference.blackbox.surrogate import NEAR, Surrogate
from obsproj.inference.blackbox.weighted import WeightedDraws

_DRAWS = 20_000
_MOST_OUT_OF_REACH = 1e-3  # of the draws
# The least leaves a mean with an error of a fiftieth of a standard deviation.
_WANTED_EFFECTIVE_DRAWS, _LEAST_EFFECTIVE_DRAWS = 15_000, 2000
# A round has two runs for each parameter and the least more, but large models start with fewer.
_LARGEST_FIRST_BATCH, _SMALLEST_BATCH = 60, 6
_MOST_MODES_SURROUNDED = 4  # further ones share those runs
_GROWTH = 0.3  # of the runs near the posterior, per round, so that rounds are few
_SHARE_AT_DRAWS = 0.4  # of a round's runs, which measure the error; the others lessen it most
_FINAL_CHECKS_AT_DRAWS, _FINAL_CHECKS_IN_TAILS = 10, 3  # the least, beside those of the last round
# The final check comes at once if the error is expected to be below these times the tolerance.
_SURE_TO_PASS, _MAY_PASS = 0.3, 3.0
# Refits of the sampler's proposal: in a round, in one with many runs, and for the final draws.
_REFITS, _DEAR_REFITS, _FINAL_REFITS = 6, 2, 15
_MANY_RUNS = 400
# The sampler's probes move the model's parameters alone, and cannot follow a ridge on which an
# unknown moves with them. Widths were a tenth too small from twice this ratio of length to width.
_CLOSEST_TRADE_OFF = 50
_MOST_SAMPLER_ATTEMPTS = 2  # more runs do not help a sampler that cannot settle


@dataclass(frozen=True)
class Verdict:
    """`white` holds the draws of equal weight, and `objection` why they are not to be trusted."""

    check: Check
    draws: WeightedDraws
    white: Array
    mode_weights: Array
    objection: str | None
    is_undersampled: bool


class Rounds:
    def __init__(self, runs: Runs, search: Search, tol: float, rng: np.random.Generator) -> None:
        self._runs, self._search, self._tol, self._rng = runs, search, tol, rng
        self._sampler = Sampler(runs.prior.size + runs.likelihood.noise_size, rng)
        self._surrogate: Surrogate | None = None
        self._first = 0  # the first run that the search did not make

    def finish(self) -> Verdict:
        """From the first mode to the posterior."""
        runs, search = self._runs, self._search
        search.probe()
        if (change := runs.calibrate(search.atlas.leading()[0].linear.slopes)) is not None:
            search.atlas.change_basis(change)
        self._first = len(runs)
        verdict = self._refine()
        while not verdict.objection and self._finds_another_mode(verdict):
            verdict = self._refine()
        if not runs.is_new[verdict.check.at_draws].any():
            runs.supply.confirm(runs.far_apart(verdict.check.successes, LEAST_CHECKS))
        objection = self._out_of_reach(verdict.white) or self._trade_off(verdict.white)
        if not search.atlas.leading()[0].is_finished:
            objection = "the runs were spent before the search reached a mode"
        objection = objection or verdict.objection or search.objection(len(verdict.mode_weights))
        return replace(verdict, objection=objection)

    def _out_of_reach(self, white: Array) -> str | None:
        runs, size = self._runs, self._runs.prior.size
        is_out = runs.prior.is_out_of_reach(white[:, :size]).any(axis=1)
        if (unknowns := runs.likelihood.unknowns) is not None:
            is_out |= unknowns.is_out_of_reach(white[:, size:]).any(axis=1)
        if is_out.mean() < _MOST_OUT_OF_REACH:
            return None
        return "the posterior lies so far in a tail of the prior that its quantiles run out"

    def _trade_off(self, white: Array) -> str | None:
        """Sets the unknowns' spread against what it would be at fixed parameters."""
        runs = self._runs
        if not runs.likelihood.may_shift:
            return None
        scores = white[:, runs.prior.size :] @ self._search.atlas.leading()[0].linear.noise_root
        if np.linalg.norm(scores.std(axis=0)) < _CLOSEST_TRADE_OFF:
            return None
        return "an unknown of the likelihood trades off too closely against the parameters"

    def _finds_another_mode(self, verdict: Verdict) -> bool:
        search, known = self._search, list(self._search.atlas.modes)
        if not search.is_global:
            return False
        surrogate, evidence = verdict.check.surrogate, verdict.draws.log_evidence
        hints = Hints(self._runs, surrogate, self._sampler.proposal, evidence)
        search.go_on(len(verdict.mode_weights))
        search.follow(hints.unvisited_modes(self._rng))
        return not all(hints.covers(mode) for mode in search.atlas.leading() if mode not in known)

    def _refine(self) -> Verdict:
        runs, search = self._runs, self._search
        self._surround_modes()
        sampler_attempts, expected_error = 0, None
        while True:
            has_fallen_short = search.atlas.least_cost - runs.costs.min() > runs.edge
            if has_fallen_short and runs.left > 2 * LEAST_CHECKS:
                search.descend_from([runs.best])
            self._surrogate = Surrogate(runs, self._surrogate)
            self._sampler.aim_at(self._surrogate, search.atlas.leading())
            check = Check(runs, self._surrogate, self._tol)
            if expected_error is None:
                expected_error = self._surrogate.held_out_error
            # The final check takes no longer than a round if one batch holds it.
            is_free = runs.supply.batch >= LEAST_CHECKS + 2 * _FINAL_CHECKS_IN_TAILS
            is_due = expected_error < (_MAY_PASS if is_free else _SURE_TO_PASS) * self._tol
            if not (is_due or self._explore(check)):
                expected_error = check.error
                continue
            verdict = self._confirm(check)
            expected_error = check.error if is_free else np.inf
            sampler_attempts += verdict.is_undersampled
            is_last = runs.left < _FINAL_CHECKS_AT_DRAWS
            if not verdict.objection or is_last or sampler_attempts == _MOST_SAMPLER_ATTEMPTS:
                return verdict

    def _filled(self, count: int) -> int:
        """Runs that fill up the last batch cost no time."""
        batch = self._runs.supply.batch
        return -(-count // batch) * batch

    def _surround_modes(self) -> None:
        """Draws of the Laplace approximations, enough for a linear trend twice over."""
        runs, modes = self._runs, self._search.atlas.leading()
        shares = min(len(modes), _MOST_MODES_SURROUNDED)
        count = min(2 * (runs.prior.size + 1) * shares, _LARGEST_FIRST_BATCH)
        is_stored_nearby = np.sum(runs.distances()[: runs.inherited] < NEAR) >= 2 * count
        count = min(self._filled(count), runs.left // 4)
        if count and not (is_stored_nearby and self._surrogate is None):
            runs.run(gaussian_mixture(modes, self._sampler.power**-0.5).sample(count, self._rng))

    def _explore(self, check: Check) -> bool:
        """Run one round. Returns whether it is time for the final check."""
        runs, sampler = self._runs, self._sampler
        near = np.sum(runs.distances()[self._first :] < NEAR)
        least = min(2 * runs.prior.size + _SMALLEST_BATCH, _LARGEST_FIRST_BATCH)
        # The last runs are kept for measuring the error of what is returned.
        spare = runs.left - max(check.missing_checks(), LEAST_CHECKS) - _FINAL_CHECKS_IN_TAILS
        count = min(self._filled(max(least, round(_GROWTH * near))), spare)
        if count < _SMALLEST_BATCH:
            return True
        draws = sampler.adapt(_REFITS if len(check.surrogate.used) < _MANY_RUNS else _DEAR_REFITS)
        chosen = np.unique(draws.resample(round(_SHARE_AT_DRAWS * count), self._rng))
        check.run(draws.white[chosen], self._doubtful(check, draws, count - len(chosen)))
        return check.objection(draws) is None

    def _confirm(self, check: Check) -> Verdict:
        """Make the draws that would be returned, and run the model at some of those very draws."""
        runs, sampler = self._runs, self._sampler
        sampler.adapt(_FINAL_REFITS)
        draws = sampler.enlarge(_WANTED_EFFECTIVE_DRAWS)
        white = draws.equally_weighted(_DRAWS, self._rng)
        count = max(check.missing_checks(), _FINAL_CHECKS_AT_DRAWS)
        count = max(count, min(runs.supply.batch - 2 * _FINAL_CHECKS_IN_TAILS, LEAST_CHECKS))
        is_complete = runs.left >= count + _FINAL_CHECKS_IN_TAILS
        strays = weighty_strays(white)
        in_tails = self._filled(count + len(strays) + _FINAL_CHECKS_IN_TAILS) - count - len(strays)
        check.run(
            white[:count], np.vstack([strays, self._doubtful(check, draws, in_tails)]), len(strays)
        )
        check.run_beyond_boundary(white[: _DRAWS // 10])
        check.run(white[count : count + check.missing_checks()], white[:0])  # if they ask for more

        objection = check.objection(draws) if len(check.at_draws) > 1 else None
        if not objection and (check.missing_checks() or not is_complete):
            objection = "too few runs were left to check the draws"
        is_undersampled = not objection and (
            draws.effective_count < _LEAST_EFFECTIVE_DRAWS or not sampler.is_settled
        )
        if is_undersampled:
            objection = (
                "the sampler may not have covered the posterior, and its draws are worth "
                f"{draws.effective_count:.0f} independent ones"
            )
        weights = mode_weights(check.surrogate, white)
        return Verdict(check, draws, white, weights, objection, is_undersampled)

    def _doubtful(self, check: Check, draws: WeightedDraws, count: int) -> Array:
        return most_doubtful(check.surrogate, draws, self._sampler.power, count, self._rng)
