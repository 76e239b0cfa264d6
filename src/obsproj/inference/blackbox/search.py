"""Find the modes. One start finds one mode, so descents go on until the good ones recur."""

import numpy as np
from scipy.special import chdtrc, ndtri
from scipy.stats import qmc

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.descent import Descent, Mode
from obsproj.inference.blackbox.runs import OutOfRuns, Runs

_WAVE = 4  # descents that share a batch
_SHARE_OF_RUNS = 0.5
_NEGLIGIBLE_NATS = 12.0
_POOR_FIT = 1e-3
_STARTS_AFTER_A_POOR_FIT = 24
_MOST_FAILED_STARTS = 64


class Search:
    """`modes` holds where descents ended. Several may lie on one ridge."""

    def __init__(self, runs: Runs, rng: np.random.Generator) -> None:
        self._runs = runs
        self._sobol = qmc.Sobol(runs.prior.size, seed=rng)
        self._points = np.empty((0, runs.prior.size))
        self.modes: list[Mode] = []
        self.spent = 0

    @property
    def starts(self) -> int:
        return sum(mode.hits for mode in self.modes)

    def begin(self) -> None:
        """Descend from the prior's median, or from the first draw at which the model runs."""
        runs = self._runs
        runs.run(np.zeros((1, runs.prior.size)))
        while runs.failed.all() and len(runs) < _MOST_FAILED_STARTS and runs.left:
            runs.run(self._draw(_WAVE))
        if not runs.failed.all():
            self._descend(np.array([runs.costs.argmin()]), None)
        self.spent = len(runs)

    def leading(self) -> list[Mode]:
        """The modes that may carry weight, the highest first."""
        runs = self._runs
        modes = sorted(self.modes, key=lambda mode: runs.costs[mode.run])
        costs = np.array([runs.costs[mode.run] for mode in modes])
        masses = np.array([mode.log_mass(runs) for mode in modes])
        deficits = np.minimum(costs - costs[0], masses.max() - masses)
        return [modes[index] for index in np.flatnonzero(deficits < _NEGLIGIBLE_NATS)]

    def hits(self) -> int:
        return sum(mode.hits for mode in self.leading())

    def extend(self, separate_modes: int) -> None:
        """Start descents until one more mode as easy to find as the others would be unlikely."""
        runs = self._runs
        while self.spent < _SHARE_OF_RUNS * runs.limit and runs.left:
            is_poor = goodness_of_fit(runs, self.leading()[0])[2] < _POOR_FIT
            is_suspect = is_poor and self.starts < _STARTS_AFTER_A_POOR_FIT
            if self.hits() > 4 * separate_modes + 3 and not is_suspect:
                return
            # Where most descents end in poor minima, screening the starts finds narrow basins.
            is_rugged = self.starts > _WAVE and (is_poor or 3 * self.hits() < self.starts)
            before = len(runs)
            starts = runs.run(self._draw(4 * _WAVE if is_rugged else _WAVE))
            starts = starts[np.argsort(runs.costs[starts])[:_WAVE]]
            self._descend(starts[~runs.failed[starts]], self.leading()[0])
            self.spent += len(runs) - before

    def is_thorough(self, separate_modes: int) -> bool:
        return self.hits() > 2 * separate_modes

    def _draw(self, count: int) -> Array:
        if len(self._points) < count:
            # Sobol' points are balanced in powers of two.
            uniform = self._sobol.random(max(self._sobol.num_generated, 4 * _WAVE))
            self._points = np.vstack([self._points, ndtri(np.clip(uniform, 1e-6, 1 - 1e-6))])
        drawn, self._points = self._points[:count], self._points[count:]
        return drawn

    def _descend(self, starts: Indices, guess: Mode | None) -> None:
        descents = [Descent(self._runs, start, self.modes, guess) for start in starts]
        replies: dict = {descent.steps(): None for descent in descents}
        try:
            while replies:
                requests = {}
                for steps, reply in replies.items():
                    try:
                        requests[steps] = steps.send(reply)
                    except StopIteration:
                        continue
                replies = dict(zip(requests, self._run_together([*requests.values()]), strict=True))
        except OutOfRuns:
            if not self.modes and descents[0].slopes is not None:
                self.modes.append(descents[0].mode())
            raise

    def _run_together(self, requests: list[Array]) -> list[Indices]:
        if not requests:
            return []
        ends = np.cumsum([len(points) for points in requests])
        done = self._runs.run(np.vstack(requests))
        if len(done) < ends[-1]:
            raise OutOfRuns
        return np.split(done, ends[:-1])


def goodness_of_fit(runs: Runs, mode: Mode) -> tuple[float, int, float]:
    """χ² of all the observations at the best run, its degrees of freedom, and its p-value."""
    chi_squared = -2 * float(runs.log_likelihoods[runs.costs.argmin()])
    gains = np.linalg.svd(mode.slopes, compute_uv=False) ** 2
    fitted = round(float(np.sum(gains / (1 + gains))))  # parameters set by the data, not the prior
    freedom = max(len(runs.observed.data) - fitted, 1)
    return chi_squared, freedom, float(chdtrc(freedom, chi_squared))
