"""Fit a surrogate, sample it and check it, until its draws pass or the runs are spent."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.estimated import calibrated
from obsproj.inference.blackbox.check import Check
from obsproj.inference.blackbox.design import most_doubtful
from obsproj.inference.blackbox.modes import mode_weights
from obsproj.inference.blackbox.runs import OutOfRuns, Runs
from obsproj.inference.blackbox.sampler import Sampler, WeightedDraws, gaussian_mixture
from obsproj.inference.blackbox.search import Search
from obsproj.inference.blackbox.surrogate import (
    Surrogate,
    distances_from_posterior,
    edge_of_posterior,
)

DRAWS = 20_000
_WANTED_EFFECTIVE_DRAWS, _LEAST_EFFECTIVE_DRAWS = 15_000, 2000
_GROWTH = 0.3  # of the runs near the posterior, per round
_LEAST_FINAL_CHECKS = 10


@dataclass(frozen=True)
class Outcome:
    """`white` holds the draws of equal weight, and `objection` why they are not to be trusted."""

    check: Check
    draws: WeightedDraws
    white: Array
    mode_weights: Array
    objection: str | None

    @property
    def is_undersampled(self) -> bool:
        return self.draws.effective_count < _LEAST_EFFECTIVE_DRAWS


class Rounds:
    def __init__(self, runs: Runs, search: Search, tol: float, rng: np.random.Generator) -> None:
        self._runs, self._search, self._tol, self._rng = runs, search, tol, rng
        self._sampler = Sampler(runs.prior.size, rng)
        self._surrogate: Surrogate | None = None

    def finish(self) -> Outcome:
        """From the first mode to the posterior."""
        search = self._search
        with suppress(OutOfRuns):
            search.extend(separate_modes=1)
        self._calibrate_noise()
        while True:
            known = search.leading()
            outcome = self._refine()
            if outcome.objection:
                return outcome
            separate_modes = len(outcome.mode_weights)
            with suppress(OutOfRuns):
                search.extend(separate_modes)
            if not self._explains_new_modes(outcome, known):
                continue
            if search.is_thorough(separate_modes):
                return outcome
            objection = (
                f"other modes may exist: only {search.hits()} of {search.starts} starts ended in "
                f"the {separate_modes} found"
            )
            return Outcome(**(vars(outcome) | {"objection": objection}))

    def _calibrate_noise(self) -> None:
        """Noise that was estimated from draws is widened along the model's slopes."""
        runs = self._runs
        slopes = runs.lift(self._search.leading()[0].slopes)
        noise = calibrated(runs.observed.noise, slopes.T)
        if noise is not runs.observed.noise:
            slopes_before = [runs.widen(mode.slopes) for mode in self._search.modes]
            change = runs.change_noise(noise)
            for mode, before in zip(self._search.modes, slopes_before, strict=True):
                mode.slopes = before @ change
                vars(mode).pop("precision_root", None)

    def _explains_new_modes(self, outcome: Outcome, known: list) -> bool:
        """Whether the modes found since `known` lie where the sampler and the surrogate agree."""
        runs = self._runs
        for mode in self._search.leading():
            if mode in known:
                continue
            predicted = outcome.check.surrogate.log_likelihood(mode.white[None])[0]
            steps = (outcome.draws.white - mode.white) @ mode.precision_root.T
            is_sampled = np.square(steps).sum(axis=1).min() < 2 * edge_of_posterior(runs.prior.size)
            if not is_sampled or abs(predicted - runs.log_likelihoods[mode.run]) > 1:
                return False
        return True

    def _refine(self) -> Outcome:
        runs, size = self._runs, self._runs.prior.size
        modes = self._search.leading()
        if runs.left > 2 * _LEAST_FINAL_CHECKS:
            count = min(2 * (size + 1) * min(len(modes), 4), runs.left // 3)
            runs.run(gaussian_mixture(modes, self._sampler.power**-0.5).sample(count, self._rng))
        while True:
            self._surrogate = surrogate = Surrogate(runs, self._surrogate)
            self._sampler.aim_at(surrogate, modes)
            draws = self._sampler.adapt(most_refits=6 if len(runs) < 400 else 2)
            check = Check(runs, surrogate)
            near = np.sum(distances_from_posterior(runs) < 3)
            batch = max(2 * size + 6, round(_GROWTH * near))
            # The last runs are kept for measuring the error of what is returned.
            batch = min(batch, runs.left - check.missing_checks(False))
            if batch > size + 1:
                self._explore(check, draws, batch)
                objection = check.objection(draws, self._tol)
                if objection:
                    continue
            outcome = self._confirm(check)
            if not outcome.objection or runs.left < _LEAST_FINAL_CHECKS or outcome.is_undersampled:
                return outcome

    def _explore(self, check: Check, draws: WeightedDraws, count: int) -> None:
        at_draws = draws.white[draws.resample(max(round(0.4 * count), 4), self._rng)]
        at_draws = np.unique(at_draws, axis=0)
        remaining = max(count - len(at_draws), 1)
        power = self._sampler.power
        check.run(at_draws, most_doubtful(check.surrogate, draws, power, remaining, self._rng))

    def _confirm(self, check: Check) -> Outcome:
        """Make the draws that would be returned, and run the model at some of those very draws."""
        runs = self._runs
        self._sampler.adapt(most_refits=15)
        draws = self._sampler.enlarge(_WANTED_EFFECTIVE_DRAWS)
        white = draws.white[draws.resample(DRAWS, self._rng)]
        unused, least = white, _LEAST_FINAL_CHECKS
        if runs.left > max(check.missing_checks(False), least) + 3:
            check.run(
                white[:0], most_doubtful(check.surrogate, draws, self._sampler.power, 3, self._rng)
            )
        while runs.left and (count := max(check.missing_checks(self._has_failures(check)), least)):
            check.run(unused[:count], unused[:0])
            unused, least = unused[count:], 0
        objection = check.objection(draws, self._tol) if len(check.at_draws) > 1 else None
        if not objection and (check.missing_checks(self._has_failures(check)) or least):
            objection = "too few runs were left to check the draws"
        if not objection and len(check.in_doubt) == 0:
            objection = "no runs were left to check the tails"
        if not objection and draws.effective_count < _LEAST_EFFECTIVE_DRAWS:
            objection = f"the draws are worth only {draws.effective_count:.0f} independent ones"
        if not objection and not self._sampler.is_settled:
            objection = "the sampler was still finding more of the posterior"
        return Outcome(check, draws, white, mode_weights(check.surrogate, white), objection)

    def _has_failures(self, check: Check) -> bool:
        return check.failed_share > 0 or check.surrogate.boundary is not None
