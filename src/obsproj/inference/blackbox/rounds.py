"""Fit a surrogate, sample it and check it, until its draws pass or the runs are spent."""

from dataclasses import dataclass, replace

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.estimated import calibrated
from obsproj.inference.blackbox.check import Check
from obsproj.inference.blackbox.design import most_doubtful
from obsproj.inference.blackbox.modes import mode_weights
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.sampler import Sampler, WeightedDraws, gaussian_mixture
from obsproj.inference.blackbox.search import Search
from obsproj.inference.blackbox.surrogate import (
    Surrogate,
    distances_from_posterior,
    edge_of_posterior,
)
from obsproj.inference.blackbox.territory import Territory

_DRAWS = 20_000
_WANTED_EFFECTIVE_DRAWS, _LEAST_EFFECTIVE_DRAWS = 15_000, 2000
_LARGEST_FIRST_BATCH = 60
_GROWTH = 0.3  # of the runs near the posterior, per round
_FINAL_CHECKS_AT_DRAWS, _FINAL_CHECKS_IN_TAILS = 10, 3
_MOST_RUNS_FOR_QUICK_REFITS = 400
_MOST_SAMPLER_ATTEMPTS = 2
_STARTS_ON_THE_SURROGATE, _MANY_PARAMETERS = 48, 50


@dataclass(frozen=True)
class Outcome:
    """`white` holds the draws of equal weight, and `objection` why they are not to be trusted."""

    check: Check
    draws: WeightedDraws
    white: Array
    mode_weights: Array
    objection: str | None
    is_undersampled: bool

    @property
    def stop_reason(self) -> str:
        return self.objection or "the draws passed the check on fresh runs"


class Rounds:
    def __init__(self, runs: Runs, search: Search, tol: float, rng: np.random.Generator) -> None:
        self._runs, self._search, self._tol, self._rng = runs, search, tol, rng
        self._sampler = Sampler(runs.prior.size, rng)
        self._surrogate: Surrogate | None = None

    def finish(self) -> Outcome:
        """From the first mode to the posterior."""
        search = self._search
        # A surrogate makes the search cheap, but is wasted on a mode that does not fit.
        while search.fits_poorly and search.needs_more(separate_modes=1):
            search.start_wave()
        self._calibrate_noise()
        outcome = self._refine()
        while not outcome.objection and self._finds_another_mode(outcome):
            outcome = self._refine()
        found = len(outcome.mode_weights)
        if outcome.objection or search.is_thorough(found):
            return outcome
        objection = (
            f"other modes may exist, since only {search.hits} of {search.starts} starts ended in "
            f"the {found} found"
        )
        return replace(outcome, objection=objection)

    def _calibrate_noise(self) -> None:
        """Noise that was estimated from draws gets its held-out error along the model's slopes."""
        runs, modes = self._runs, self._search.modes
        noise = calibrated(runs.observed.noise, runs.lift(self._search.leading()[0].slopes).T)
        if noise is not runs.observed.noise:
            slopes = [runs.widen(mode.slopes) for mode in modes]
            change = runs.change_noise(noise)
            pairs = zip(modes, slopes, strict=True)
            modes[:] = [replace(mode, slopes=before @ change) for mode, before in pairs]

    def _finds_another_mode(self, outcome: Outcome) -> bool:
        search, surrogate = self._search, outcome.check.surrogate
        territory = Territory(
            self._runs, surrogate, self._sampler.proposal, outcome.draws.log_evidence
        )
        known, search.shortcut = list(search.modes), territory.attracts

        def has_found_one() -> bool:
            new = [mode for mode in search.leading() if mode not in known]
            return not all(territory.contains(mode.run) for mode in new)

        while search.needs_more(len(outcome.mode_weights)):
            search.start_wave()
            if has_found_one():
                return True
        size = self._runs.prior.size
        starts = self._rng.standard_normal(
            (_STARTS_ON_THE_SURROGATE if size < _MANY_PARAMETERS else 2, size)
        )
        search.follow_hints(territory.unvisited_modes(starts))
        return has_found_one()

    def _refine(self) -> Outcome:
        runs, search, size = self._runs, self._search, self._runs.prior.size
        self._surround_modes()
        sampler_attempts = 0
        while True:
            shortfall = runs.costs[search.leading()[0].run] - runs.costs.min()
            if shortfall > edge_of_posterior(size) and runs.left > 10 * (size + 2):
                search.restart_from(int(runs.costs.argmin()))
            self._surrogate = Surrogate(runs, self._surrogate)
            self._sampler.aim_at(self._surrogate, search.leading())
            check = Check(runs, self._surrogate)
            if not self._explore(check):
                continue
            outcome = self._confirm(check)
            sampler_attempts += outcome.is_undersampled
            is_last = runs.left < _FINAL_CHECKS_AT_DRAWS
            if not outcome.objection or is_last or sampler_attempts == _MOST_SAMPLER_ATTEMPTS:
                return outcome

    def _surround_modes(self) -> None:
        runs, modes = self._runs, self._search.leading()
        count = min(
            2 * (runs.prior.size + 1) * min(len(modes), 4), _LARGEST_FIRST_BATCH, runs.left // 4
        )
        if count:
            runs.run(gaussian_mixture(modes, self._sampler.power**-0.5).sample(count, self._rng))

    def _explore(self, check: Check) -> bool:
        """Run one batch. Returns whether it is time for the final check."""
        runs, sampler = self._runs, self._sampler
        near = np.sum(distances_from_posterior(runs) < 3)
        count = max(min(2 * runs.prior.size + 6, _LARGEST_FIRST_BATCH), round(_GROWTH * near))
        # The last runs are kept for measuring the error of what is returned.
        count = min(count, runs.left - check.missing_checks())
        if count < 6:
            return True
        draws = sampler.adapt(most_refits=6 if len(runs) < _MOST_RUNS_FOR_QUICK_REFITS else 2)
        at_draws = draws.white[draws.resample(round(0.4 * count), self._rng)]
        at_draws = np.unique(at_draws, axis=0)
        check.run(at_draws, self._doubtful(check, draws, count - len(at_draws)))
        return check.objection(draws, self._tol) is None

    def _confirm(self, check: Check) -> Outcome:
        """Make the draws that would be returned, and run the model at some of those very draws."""
        runs, sampler = self._runs, self._sampler
        sampler.adapt(most_refits=15)
        draws = sampler.enlarge(_WANTED_EFFECTIVE_DRAWS)
        white = draws.equally_weighted(_DRAWS, self._rng)
        count = max(check.missing_checks(), _FINAL_CHECKS_AT_DRAWS)
        is_complete = runs.left >= count + _FINAL_CHECKS_IN_TAILS
        check.run(white[:count], self._doubtful(check, draws, _FINAL_CHECKS_IN_TAILS))
        check.run_beyond_boundary(white[:2000])
        check.run(white[count : count + check.missing_checks()], white[:0])  # if any failed

        objection = check.objection(draws, self._tol) if len(check.at_draws) > 1 else None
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
        return Outcome(check, draws, white, weights, objection, is_undersampled)

    def _doubtful(self, check: Check, draws: WeightedDraws, count: int) -> Array:
        return most_doubtful(check.surrogate, draws, self._sampler.power, count, self._rng)
