"""Where descents set out: at draws of the prior, or at stored runs that lie close to those."""

from collections.abc import Generator, Iterator

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.runs import Runs

# A stored run stands in for a draw if it is among this many nearest, and this close: in prior
# deviations for each parameter, where two draws are 1.4 apart.
_NEIGHBOURS, _NEIGHBOURLY = 12, 0.6
_FARTHEST_DRAW = 1e-6  # of the probability, in either tail


class PriorDraws:
    """Scrambled Sobol' points, which cover the prior more evenly than random ones."""

    def __init__(self, runs: Runs, rng: np.random.Generator) -> None:
        self._runs, self._points = runs, _sobol_points(runs.prior.size, rng)
        self.made: list[int] = []  # the runs that stand for draws
        self._unused: list[int] = []

    def take(self, count: int) -> Array:
        points = [next(self._points) for _ in range(count)]
        return np.reshape(points, (count, self._runs.prior.size))

    def note(self, done: Indices) -> None:
        usable = done[~self._runs.failed[done]].tolist()
        self.made += usable
        self._unused += usable

    def next_start(self, fresh: int) -> Generator[Array, Indices, int]:
        """The best draw from which no descent has set out, after making `fresh` more."""
        while fresh or not self._unused:
            points, fresh = self.take(max(fresh, 1)), 0
            stored = self._stored_near(points[0])
            self.note((yield points) if stored is None else np.array([stored]))
        start = min(self._unused, key=lambda run: self._runs.costs[run])
        self._unused.remove(start)
        return start

    def _stored_near(self, white: Array) -> int | None:
        runs = self._runs
        gaps = np.linalg.norm(runs.white[: runs.inherited] - white, axis=1) / np.sqrt(len(white))
        gaps[[run for run in self.made if run < runs.inherited]] = np.inf
        nearest = np.argsort(gaps)[:_NEIGHBOURS]
        nearest = nearest[(gaps[nearest] < _NEIGHBOURLY) & ~runs.failed[nearest]]
        return int(nearest[runs.costs[nearest].argmin()]) if len(nearest) else None


def _sobol_points(size: int, rng: np.random.Generator) -> Iterator[Array]:
    sobol = qmc.Sobol(size, seed=rng)
    while True:  # in powers of two, for which the points are balanced
        uniform = sobol.random(max(sobol.num_generated, 16))
        yield from ndtri(np.clip(uniform, _FARTHEST_DRAW, 1 - _FARTHEST_DRAW))
