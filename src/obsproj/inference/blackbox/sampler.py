"""Draw from the surrogate's posterior by adaptive importance sampling.

Every draw is independent, so the evidence and the weights of separate modes come with them. The
proposal is fitted to a flattened posterior, so that it reaches into the tails. Weights cannot show
a tail that the proposal never visits, so Metropolis walkers set out from the draws, and the
proposal is refitted to their trail until they no longer get out of its reach. Walkers are slow on
a thin ridge, so scouts go ahead: each solves the problem with its data and prior randomly shifted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.linearisation import Mode
from obsproj.inference.blackbox.mixture import Mixture, effective_count, fit_mixture
from obsproj.inference.blackbox.proposal import Proposal
from obsproj.inference.blackbox.slides import slide
from obsproj.inference.blackbox.surrogate import Surrogate

_BATCH = 4000
_WALKERS, _STEPS, _STEPS_PER_RECORD = 1000, 30, 5
_MOST_WALKERS = 2000
_SCOUT_SLOPES = 1500  # scouts times parameters
_PULLS = (1e6, 1e4, 1e2, 1.0)  # of a leaping scout to its shifted prior
_MOST_COMPONENTS = 60
_EFFORT_AT_LIMIT = 3  # ordinary refits that one with the most components costs
_MOST_DRAWS = 200_000
_SHARE_OF_SEEDS = 0.1
# Where the target is this many times denser than the proposal, the proposal misses it.
_UNDERCOVERED = 6.0


@dataclass(frozen=True)
class WeightedDraws:
    """Draws of the white parameters from a proposal, with the log densities that weight them."""

    white: Array
    log_proposal: Array
    log_likelihood: Array

    @property
    def log_posterior(self) -> Array:
        """Times the evidence."""
        return log_prior(self.white) + self.log_likelihood

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_posterior - self.log_proposal) - np.log(len(self.white)))

    def weights(self, power: float = 1.0) -> Array:
        """For the posterior raised to `power`. They sum to one."""
        return softmax(power * self.log_posterior - self.log_proposal)

    @property
    def effective_count(self) -> float:
        return effective_count(self.weights())

    def resample(self, count: int, rng: np.random.Generator, power: float = 1.0) -> Indices:
        return systematic(self.weights(power), count, rng)

    def equally_weighted(self, count: int, rng: np.random.Generator) -> Array:
        """A resample in which each parameter's tails get their share, and not a lucky number."""
        weights = self.weights()
        mean, std = _mean_and_std(self)
        scores = (self.white - mean) / std
        axes = np.abs(scores).argmax(axis=1)
        order = np.lexsort((scores[np.arange(len(axes)), axes], axes))
        return self.white[order[systematic(weights[order], count, rng)]]

    def join(self, other: "WeightedDraws") -> "WeightedDraws":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return WeightedDraws(*(np.concatenate(pair) for pair in parts))


class Sampler:
    """Keeps its proposal from one surrogate to the next. `is_settled` once no walker escapes."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._points_per_component = max(2 * size**2, 10)
        self._walkers = int(np.clip(4 * size**2, _WALKERS, _MOST_WALKERS))
        self.power = flattening_power(size)
        self.is_settled = False
        self._components = 6
        self._fitted: Mixture | None = None

    def aim_at(self, surrogate: Surrogate, modes: list[Mode]) -> None:
        self._surrogate, self._seeds = surrogate, gaussian_mixture(modes, self.power**-0.5)
        self._propose_from(self._fitted)
        if surrogate.boundary is not None and np.isinf(self._draw(_BATCH).log_likelihood).all():
            surrogate.boundary = None  # it cannot be right: the modes are runs that succeeded

    def adapt(self, most_refits: int) -> WeightedDraws:
        """Refit the proposal until it covers the posterior, and draw from it."""
        draws = self._draw(_BATCH)
        scouts = self._scout(draws)
        effort = 0
        while effort < most_refits:
            efficiency = effective_count(draws.weights(self.power)) / _BATCH
            is_at_limit = self._components == _MOST_COMPONENTS
            effort += _EFFORT_AT_LIMIT if is_at_limit else 1
            if is_at_limit:  # on a very thin ridge the first scouts may not have got far
                scouts = self._scout(draws)
            trail, escaped, lost = self._walk(draws, scouts)
            self.is_settled = escaped < 0.005 and efficiency > 0.25
            if is_at_limit:
                # Walkers will always find gaps between the pieces of a thin sheet, so its extent
                # is left to the scouts.
                self.is_settled |= lost < 0.01 and efficiency > 0.1
            if self.is_settled and (self._fitted is not None or efficiency > 0.7):
                break
            if self._fitted is not None:
                self._components = min(round(1.4 * self._components), _MOST_COMPONENTS)
            components = min(self._components, self._walkers // self._points_per_component)
            components = max(components, len(self._seeds.weights) if components < 2 else 1)
            fitted = fit_mixture(trail, components, self._rng)
            if fitted is not None and self._walkers < 2 * self._points_per_component:
                share = self._walkers / (self._walkers + self._points_per_component / 4)
                fitted = fitted.shrunk_to(self.proposal.mixture, share)
            self._propose_from(fitted)
            draws = self._draw(_BATCH)
        return draws

    def enlarge(self, wanted: int) -> WeightedDraws:
        """Fresh draws worth `wanted` of equal weight, as far as a limit on their number allows."""
        draws = self._draw(2 * wanted)
        while draws.effective_count < wanted and len(draws.white) < _MOST_DRAWS:
            needed = len(draws.white) * min(1.1 * wanted / draws.effective_count - 1, 1)
            draws = draws.join(self._draw(min(int(needed), _MOST_DRAWS - len(draws.white))))
        return draws

    def _propose_from(self, fitted: Mixture | None) -> None:
        self._fitted = fitted
        mixture = self._seeds if fitted is None else fitted.blend(self._seeds, _SHARE_OF_SEEDS)
        self.proposal = Proposal(mixture, self._surrogate, self.power)

    def _draw(self, count: int) -> WeightedDraws:
        white, log_proposal = self.proposal.sample(count, self._rng)
        return WeightedDraws(white, log_proposal, self._surrogate.log_likelihood(white))

    def _log_target(self, white: Array) -> Array:
        return self.power * (log_prior(white) + self._surrogate.log_likelihood(white))

    def _scout(self, draws: WeightedDraws) -> Array:
        rng, surrogate = self._rng, self._surrogate
        starts = draws.white[
            draws.resample(max(_SCOUT_SLOPES // draws.white.shape[1], 2), rng, self.power)
        ]
        aims = rng.standard_normal((len(starts), surrogate.rank)) / np.sqrt(self.power)
        centres = rng.standard_normal(starts.shape) / np.sqrt(self.power)
        ends = slide(surrogate, starts, aims, centres)
        # A thin valley is quicker to leave and rejoin than to follow.
        leaps = starts[::2]
        for pull in _PULLS:
            leaps = slide(surrogate, leaps, aims[::2], centres[::2], pull, most_steps=5)
        return np.vstack([ends, leaps])

    def _walk(self, draws: WeightedDraws, scouts: Array) -> tuple[Array, float, float]:
        """The walkers' trail, the share that got out of reach, and that of scouts far out of it."""
        rng, proposal = self._rng, self.proposal
        log_ratios = self.power * draws.log_posterior - draws.log_proposal
        # With the largest weights clipped, the walkers do not all set out from one draw.
        ceiling = np.sort(log_ratios[np.isfinite(log_ratios)])[-int(np.sqrt(_BATCH)) :][0]
        chosen = systematic(softmax(np.minimum(log_ratios, ceiling)), self._walkers, rng)
        white, heights = draws.white[chosen], self.power * draws.log_posterior[chosen]
        too_dense = logsumexp(log_ratios) + np.log(_UNDERCOVERED / _BATCH)
        undercovered_before = np.mean(heights - proposal.log_reach(white) > too_dense)

        # Some walkers set out from the scouts that are out of reach.
        scout_heights = self._log_target(scouts)
        excesses = scout_heights - proposal.log_reach(scouts) - too_dense
        lost = np.flatnonzero(excesses > 1)
        lowest = np.quantile(draws.log_posterior[draws.resample(_BATCH, rng)], 0.02)
        is_far_out = (excesses > 3) & (scout_heights > self.power * lowest)
        followed = np.resize(lost, min(4 * len(lost), len(white) // 2))
        white[: len(followed)], heights[: len(followed)] = scouts[followed], scout_heights[followed]

        trail, size = [], white.shape[1]
        for step in range(_STEPS):
            if step % _STEPS_PER_RECORD == 0:
                # Steps follow the local shape. That biases the trail a little, which the
                # importance weights correct.
                nearest = proposal.mixture.memberships(white).argmax(axis=0)
            lengths = 2 / np.sqrt(size) * 10 ** rng.uniform(-0.7, 0.4, (len(white), 1))
            trials = white + lengths * proposal.steps(nearest, rng)
            trial_heights = self._log_target(trials)
            moved = trial_heights - heights > -rng.exponential(size=len(white))
            white[moved], heights[moved] = trials[moved], trial_heights[moved]
            if (step + 1) % _STEPS_PER_RECORD == 0:
                trail.append(white.copy())
        undercovered = np.mean(heights - proposal.log_reach(white) > too_dense)
        return (
            np.vstack(trail),
            float(undercovered - undercovered_before),
            float(is_far_out.mean()),
        )


def log_prior(white: Array) -> Array:
    return -0.5 * (np.square(white).sum(axis=1) + white.shape[1] * np.log(2 * np.pi))


def systematic(weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """A resample in random order that repeats each point as seldom as possible."""
    positions = (rng.random() + np.arange(count)) / count
    cumulative = np.cumsum(weights)
    return rng.permutation(np.searchsorted(cumulative, positions * cumulative[-1]))


def flattening_power(size: int) -> float:
    """The power of the posterior that is wider than it, yet overlaps it well."""
    return 1 / (1 + min(1.7 / np.sqrt(size), 1))


def gaussian_mixture(modes: list[Mode], widening: float) -> Mixture:
    """An equal share for the Gauss–Newton approximation at each mode."""
    factors = [widening * mode.factor for mode in modes]
    means = np.array([mode.white for mode in modes])
    return Mixture.from_factors(np.ones(len(modes)), means, factors)


def change_between(first: WeightedDraws, second: WeightedDraws) -> float:
    """The largest change of a mean or a width, in standard deviations, or of the log evidence."""
    (first_mean, first_std), (mean, std) = map(_mean_and_std, (first, second))
    moves = np.append(first_mean - mean, first_std - std) / np.tile(std, 2)
    return max(float(np.abs(moves).max()), abs(first.log_evidence - second.log_evidence))


def _mean_and_std(draws: WeightedDraws) -> tuple[Array, Array]:
    weights = draws.weights()
    mean = weights @ draws.white
    return mean, np.sqrt(weights @ np.square(draws.white - mean)) + 1e-300
