"""Two places where a mode can hide from random starts, and a few runs that look there.

On a plateau, no slope shows the way. And where two terms of a model can swap places, which is
called label switching, each mode has a mirror image whose basin may be small.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.atlas import NEGLIGIBLE_NATS, Atlas
from obsproj.inference.blackbox.goodness import fits_poorly, has_pattern
from obsproj.inference.blackbox.linearisation import Mode
from obsproj.inference.blackbox.runs import Runs

_FLAT, _DEAD = 0.3, 1e-3  # noise deviations for each prior deviation
# In prior deviations. A flat prior over several orders of magnitude has all its action in a tail.
_LADDER = np.array([5.5, 4.5, 3.5, 2.75, 2.0, 1.25])
_MOST_SWAPS = 48  # runs
_LONGEST_TERM = 6  # parameters
_MOST_PARAMETERS = 40  # beyond which the swaps are too many to list
_SAME_OUTPUT = 0.1  # noise deviations


def flat_parameters(mode: Mode, slope: float = _FLAT) -> Indices:
    """Those that the outputs ignore there."""
    return np.flatnonzero(np.linalg.norm(mode.linear.white_slopes, axis=1) < slope)


def is_stranded(mode: Mode) -> bool:
    """Whether half the parameters have no effect at all, while the data are not explained.

    A peak that lies far from every observation does that. No slope leads on from there.
    """
    is_dead = 2 * len(flat_parameters(mode, _DEAD)) >= len(mode.linear.slopes)
    return is_dead and (fits_poorly(mode.linear) or has_pattern(mode.linear))


def plateau_exits(runs: Runs, atlas: Atlas) -> list[int]:
    """Along each flat parameter, the best run on either side that the atlas does not know."""
    mode = atlas.leading()[0]
    origin, rays = runs.white[mode.run], []
    for flat in flat_parameters(mode):
        for sign in (-1, 1):
            rays.append(np.tile(origin, (len(_LADDER), 1)))
            rays[-1][:, flat] = sign * _LADDER
    exits = []
    outermost = runs.run(np.reshape([ray[0] for ray in rays], (-1, len(origin))))
    for ray, end in zip(rays, outermost.tolist(), strict=False):  # the runs may be spent
        if runs.failed[end] or not atlas.recognise(end):
            along = [run for run in (end, *runs.run(ray[1:]).tolist()) if not runs.failed[run]]
            unknown = [run for run in along if not atlas.recognise(run)]
            exits += sorted(unknown, key=lambda run: runs.costs[run])[:1]
    return exits


def mirror_swaps(runs: Runs, mode: Mode) -> Indices:
    """The orders of the parameters, tried by one run each, that give the mode's own outputs."""
    size = len(runs.prior.gaussian.mean)
    if not 2 <= size <= _MOST_PARAMETERS:
        return np.empty((0, size), dtype=np.intp)
    swaps = np.array(list(_swaps(size)))
    images, losses = images_of(runs, mode, swaps)
    # A swap of whole terms is long, and the prior has little against it.
    ranks = np.argsort((1 + np.abs(losses)) / np.sum(swaps != np.arange(size), axis=1))
    likeliest = ranks[losses[ranks] < NEGLIGIBLE_NATS][:_MOST_SWAPS]
    done = runs.run(images[likeliest])
    changes = np.linalg.norm(runs.residuals[done] - runs.residuals[mode.run], axis=1)
    return swaps[likeliest[: len(done)]][changes < _SAME_OUTPUT * mode.linear.unit]


def images_of(runs: Runs, mode: Mode, swaps: Indices) -> tuple[Array, Array]:
    """The mode's white parameters after each swap, and the nats that the prior takes off."""
    white = runs.white[mode.run]
    images = runs.prior.to_white(runs.prior.from_white(white[None])[0][swaps])
    losses = (np.square(images).sum(axis=1) - white @ white) / 2
    return images, np.where(np.isnan(losses), np.inf, losses)


def _swaps(size: int) -> Iterator[Indices]:
    """Of two terms whose parameters are listed term by term, or else kind by kind."""
    for length in range(1, min(size // 2, _LONGEST_TERM) + 1):
        for first, second in combinations(range(size), 2):
            strides = [1] if second - first >= length else []
            if length > 1:
                strides += range(second - first + 1, size)
            for offsets in np.outer(strides, range(length)).astype(np.intp):
                if second + offsets[-1] < size:
                    order, left, right = np.arange(size), first + offsets, second + offsets
                    order[left], order[right] = right, left
                    yield order
