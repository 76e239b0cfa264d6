"""Modes that the likelihood makes, where the model alone would have one.

Two data sets that disagree, each with an unknown level, give a mode for each that is believed. So
do two groups of points under heavy tails. The search's shortcuts look only at the model, and take
those for one. They are found on the model's linearisation, at no cost in runs, by iteratively
reweighted least squares.
"""

from typing import NamedTuple

import numpy as np

from obsproj.base.types import Array
from obsproj.inference.blackbox.linearisation import Linearisation, damped_step
from obsproj.inference.blackbox.runs import Runs

_STARTS_TIMES_PARAMETERS, _FEWEST_STARTS, _MOST_STARTS = 120, 4, 16  # they set the time taken
_MOST_REWEIGHTINGS, _SETTLED = 8, 0.3  # the second in nats
_MOST_RIVALS = 3  # each costs a descent
_PASS = 1.0  # nats; the sampler crosses a lower one
_ALONG_THE_WAY = (0.5, 0.2, 0.8)


class Place(NamedTuple):
    """As in `Runs`, but it need not have been run."""

    white: Array
    residual: Array
    noise: Array
    cost: float

    @classmethod
    def of_run(cls, runs: Runs, run: int) -> "Place":
        return cls(runs.white[run], runs.residuals[run], runs.noise[run], runs.costs[run])

    @classmethod
    def scored(cls, runs: Runs, white: Array, residual: Array, guess: Array) -> "Place":
        return cls(white, residual, *runs.score(white, residual, guess))


def rival_fits(linear: Linearisation, known: list[int], rng: np.random.Generator) -> Array:
    """The white parameters of the best such modes, but for those at the `known` runs."""
    runs, size = linear.runs, len(linear.slopes)
    if runs.likelihood.is_stated:
        return np.empty((0, size))
    count = np.clip(_STARTS_TIMES_PARAMETERS // size, _FEWEST_STARTS, _MOST_STARTS)
    starts = rng.standard_normal((count, size + runs.likelihood.noise_size))
    # With relative noise, a wall stands wherever an output changes sign. Least squares cross them.
    white, residual = runs.white[linear.run], runs.residuals[linear.run]
    plain = damped_step(runs.widen(linear.slopes), residual, white, np.inf)
    starts[0] = np.append(white + plain.shift, runs.noise[linear.run])
    ends = [_reweighted(linear, start[:size], start[size:]) for start in starts]
    places = [Place.of_run(runs, run) for run in known]
    for end in sorted(ends, key=lambda end: end.cost):
        if np.isfinite(end.cost) and all(are_apart(runs, end, other) for other in places):
            places.append(end)
        if len(places) == len(known) + _MOST_RIVALS:
            break
    return np.reshape([each.white for each in places[len(known) :]], (-1, size))


def is_still_rival(linear: Linearisation, run: int, known: list[int]) -> bool:
    """Whether a run at such a mode bears it out. A linear model can cross zero where none does."""
    runs = linear.runs
    if runs.failed[run]:
        return False
    end = _reweighted(linear.updated(run), runs.white[run], runs.noise[run])
    return all(are_apart(runs, end, Place.of_run(runs, other)) for other in known)


def are_apart(runs: Runs, one: Place, other: Place) -> bool:
    """Whether the cost has a pass between them, even if the outputs change in a straight line."""
    if runs.likelihood.is_stated:
        return False
    for share in _ALONG_THE_WAY:
        white = one.white + share * (other.white - one.white)
        residual = one.residual + share * (other.residual - one.residual)
        if Place.scored(runs, white, residual, one.noise).cost > max(one.cost, other.cost) + _PASS:
            return True
    return False


def _reweighted(linear: Linearisation, white: Array, noise: Array) -> Place:
    """Fit the parameters and the noise in turns. A random noise believes some data over others."""
    runs, cost = linear.runs, np.inf
    origin, shift = runs.white[linear.run], white - runs.white[linear.run]
    for _ in range(_MOST_REWEIGHTINGS):
        shift = linear.best_shift(shift, noise)
        residual = runs.residuals[linear.run] + shift @ runs.widen(linear.slopes)
        place = Place.scored(runs, origin + shift, residual, noise)
        if not place.cost < cost - _SETTLED:
            break
        noise, cost = place.noise, place.cost
    return place
