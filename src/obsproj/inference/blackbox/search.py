"""Find the modes. One start finds one mode, so descents go on until the good ones recur."""

from collections.abc import Callable, Generator

import numpy as np
from scipy.special import chdtrc, ndtri
from scipy.stats import qmc

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.descent import Descent, Mode
from obsproj.inference.blackbox.runs import Runs

_WAVE = 4  # descents that share a batch
# No new wave starts past the first share of the runs, and none goes on past the second.
_SHARE_TO_START, _SHARE_TO_FINISH = 0.55, 0.75
_NEGLIGIBLE_NATS = 12.0
_POOR_FIT = 1e-3
_STARTS_AFTER_A_POOR_FIT = 24
_MOST_FAILED_STARTS = 64


class Search:
    """`modes` holds where descents ended. Several may lie on one ridge.

    `shortcut`, if set, tells of a run whether a descent from it would end in the known posterior.
    """

    def __init__(self, runs: Runs, rng: np.random.Generator) -> None:
        self._runs, self._spent = runs, 0
        self._sobol = qmc.Sobol(runs.prior.size, seed=rng)
        self._points = np.empty((0, runs.prior.size))
        self.modes: list[Mode] = []
        self.shortcut: Callable[[int], bool] | None = None

    @property
    def starts(self) -> int:
        return sum(mode.hits for mode in self.modes)

    @property
    def hits(self) -> int:
        """The starts that ended in a leading mode."""
        return sum(mode.hits for mode in self.leading())

    @property
    def fits_poorly(self) -> bool:
        return goodness_of_fit(self._runs, self.leading()[0])[2] < _POOR_FIT

    def begin(self) -> None:
        """Descend from the prior's median, or from the first draw at which the model runs."""
        runs = self._runs
        runs.run(np.zeros((1, runs.prior.size)))
        while runs.failed.all() and len(runs) < _MOST_FAILED_STARTS and runs.left:
            runs.run(self._draw(_WAVE))
        self._spent = len(runs)
        if not runs.failed.all():
            self._descend([Descent(runs, int(runs.costs.argmin()), self._recognise, None)])

    def leading(self) -> list[Mode]:
        """The modes that may carry weight, the highest first."""
        runs = self._runs
        modes = sorted(self.modes, key=lambda mode: runs.costs[mode.run])
        costs = np.array([runs.costs[mode.run] for mode in modes])
        masses = np.array([mode.log_mass(runs) for mode in modes])
        deficits = np.minimum(costs - costs[0], masses.max() - masses)
        return [modes[index] for index in np.flatnonzero(deficits < _NEGLIGIBLE_NATS)]

    def needs_more(self, separate_modes: int) -> bool:
        """Whether one more mode, as easy to find as the others, could well have been missed."""
        if self._spent > _SHARE_TO_START * self._runs.limit or self._runs.left < 2 * _WAVE:
            return False
        is_suspect = self.fits_poorly and self.starts < _STARTS_AFTER_A_POOR_FIT
        return is_suspect or self.hits < 8 * separate_modes + 4

    def is_thorough(self, separate_modes: int) -> bool:
        """The least that is accepted when the runs do not allow all that `needs_more` asks."""
        is_suspect = self.fits_poorly and self.hits < self.starts < _STARTS_AFTER_A_POOR_FIT
        return self.hits > 2 * separate_modes + 1 and not is_suspect

    def start_wave(self) -> None:
        runs = self._runs
        # Where most descents end in poor minima, screening the starts finds narrow basins.
        is_rugged = self.starts > _WAVE and (self.fits_poorly or 3 * self.hits < self.starts)
        starts = runs.run(self._draw(4 * _WAVE if is_rugged else _WAVE))
        self._spent += len(starts)
        starts = starts[np.argsort(runs.costs[starts])[:_WAVE]]
        usable = starts[~runs.failed[starts]]
        self._descend([Descent(runs, run, self._recognise, self._nearest(run)) for run in usable])

    def follow_hints(self, white: Array) -> None:
        """Descend from suspected modes. They are not random starts, so they count as no hits."""
        runs, before = self._runs, {mode: mode.hits for mode in self.modes}
        starts = runs.run(white[:_WAVE])
        usable = starts[~runs.failed[starts]]
        # A suspicion is followed up even if the search has had its share of the runs.
        self._descend([Descent(runs, run, self._recognise, None) for run in usable], share=np.inf)
        for mode in self.modes:
            mode.hits = before.get(mode, 0)

    def _nearest(self, run: int) -> Mode:
        return min(
            self.leading(), key=lambda mode: np.linalg.norm(mode.white - self._runs.white[run])
        )

    def restart_from(self, run: int) -> None:
        """Descend from a run that is far better than any mode, which shows that one fell short."""
        self._descend([Descent(self._runs, run, lambda _: None, None)])

    def _recognise(self, run: int) -> Mode | None:
        for mode in self.modes:
            if mode.holds(self._runs, run):
                return mode
        return self.leading()[0] if self.shortcut and self.shortcut(run) else None

    def _draw(self, count: int) -> Array:
        if len(self._points) < count:
            # Sobol' points are balanced in powers of two.
            uniform = self._sobol.random(max(self._sobol.num_generated, 4 * _WAVE))
            self._points = np.vstack([self._points, ndtri(np.clip(uniform, 1e-6, 1 - 1e-6))])
        drawn, self._points = self._points[:count], self._points[count:]
        return drawn

    def _descend(self, descents: list[Descent], share: float = _SHARE_TO_FINISH) -> None:
        """Step the descents together, so that their runs share batches."""
        if not descents:
            return
        runs = self._runs
        walks = {descent: descent.steps() for descent in descents}
        replies: dict[Descent, Indices | None] = dict.fromkeys(descents)
        while True:
            requests = {each: self._advance(walks[each], reply) for each, reply in replies.items()}
            waiting = {each: points for each, points in requests.items() if points is not None}
            ends = np.cumsum([0, *map(len, waiting.values())])
            has_a_jacobian = bool(self.modes) or descents[0].slopes is not None
            is_past_share = self._spent + ends[-1] > share * runs.limit
            if not waiting or ends[-1] > runs.left or (is_past_share and has_a_jacobian):
                break
            done = runs.run(np.vstack(list(waiting.values())))
            self._spent += len(done)
            replies = dict(zip(waiting, np.split(done, ends[1:-1]), strict=True))
        self.modes += [descent.mode(hits=0) for descent in waiting if descent.slopes is not None]

    def _advance(
        self, steps: Generator[Array, Indices, Mode], reply: Indices | None
    ) -> Array | None:
        """The points that a descent wants next, or None once it has ended."""
        try:
            return next(steps) if reply is None else steps.send(reply)
        except StopIteration as end:
            if end.value in self.modes:
                end.value.hits += 1
            else:
                self.modes.append(end.value)
            return None


def goodness_of_fit(runs: Runs, mode: Mode) -> tuple[float, int, float]:
    """χ² of all the observations at the best run, its degrees of freedom, and its p-value."""
    chi_squared = -2 * float(runs.log_likelihoods[runs.costs.argmin()])
    gains = np.linalg.svd(mode.slopes, compute_uv=False) ** 2
    fitted = round(float(np.sum(gains / (1 + gains))))  # parameters set by the data, not the prior
    freedom = max(len(runs.observed.data) - fitted, 1)
    return chi_squared, freedom, float(chdtrc(freedom, chi_squared))
