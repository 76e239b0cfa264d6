"""Find the modes by multistart: descents from draws of the prior, until the good ones recur."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.descent import Descent, Steps
from obsproj.inference.blackbox.goodness import fits_poorly
from obsproj.inference.blackbox.linearisation import Linearisation, Mode
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.survey import Survey

_SHARE_OF_RUNS = 0.8  # the rest is kept for the posterior
_FIRST_STARTS = 10
_MOST_FAILED_STARTS = 64
_NEGLIGIBLE_NATS = 12.0  # a mode this far below the highest has a weight under 1e-5
_MINOR_NATS = 4.0  # and one this far, under 2%
_STARTS_AFTER_A_POOR_FIT = 24
_SCREENED = 4  # draws for each start, of which the best is taken, once descents prove dear
_DEAR = 12  # runs for one descent
_FLAT = 0.3  # noise deviations for each prior deviation
_PROBES = np.array([3.5, 2.75, 2.0, 1.25])  # prior deviations


def hits_needed(separate_modes: int) -> int:
    """The starts that must end in the m modes found.

    One more mode, as easy to find as those, is then missed with a chance of (m / (m + 1))^hits.
    That is 0.1% for one mode, 0.3% for two, and 1% for six.
    """
    return 6 + 4 * separate_modes


class Search:
    """`modes` holds where descents ended. Several may lie on one ridge.

    With `guesses`, which are rows of white parameters, no other start is tried.
    """

    def __init__(self, runs: Runs, rng: np.random.Generator, guesses: Array | None = None) -> None:
        self._runs, self._guesses = runs, guesses
        self._draws = _sobol_draws(runs.prior.size, rng)
        self.modes: list[Mode] = []
        self.starts = self._spent = 0
        self._drawn: list[int] = []  # the runs at draws of the prior
        self._unused: list[int] = []  # those from which no descent has set out
        self._survey: Survey | None = None
        self._under_way = 1

    @property
    def is_global(self) -> bool:
        return self._guesses is None

    @property
    def hits(self) -> int:
        """The starts that ended in a mode that matters."""
        return sum(mode.hits for mode in self.leading(_MINOR_NATS))

    def leading(self, within: float = _NEGLIGIBLE_NATS) -> list[Mode]:
        """The modes that may carry weight, the highest first."""
        if not self.modes:
            return []
        modes = sorted(self.modes, key=lambda mode: mode.cost)
        costs, masses = np.transpose([(mode.cost, mode.log_mass) for mode in modes])
        deficits = np.minimum(costs - costs[0], masses.max() - masses)
        return [modes[index] for index in np.flatnonzero(deficits < within)]

    def begin(self) -> None:
        """Find a first mode, if the model runs anywhere."""
        runs, size = self._runs, self._runs.prior.size
        if self._guesses is not None:
            self.follow(self._guesses)
            return
        if not runs.inherited or runs.failed.all():
            count = min(max(_FIRST_STARTS, runs.supply.batch), max(runs.left // 5, 1))
            self._note_draws(runs.run(np.vstack([np.zeros(size), *self._next(count - 1)])))
        while runs.failed.all() and runs.asked < _MOST_FAILED_STARTS and runs.left:
            self._note_draws(runs.run(np.array(self._next(max(_FIRST_STARTS, runs.supply.batch)))))
        self._spent = runs.asked
        if runs.failed.all():
            return
        if runs.best not in self._unused:
            self.descend_from([runs.best])
        side_by_side = max(runs.supply.batch // (size + 1), 1)
        self._descend([], lambda: 0 if self.modes else side_by_side)

    def go_on(self, separate_modes: int) -> None:
        """Until one more mode could hardly have been missed, or the runs are spent."""
        if not self.is_global:
            return
        self._descend([], lambda: min(self._starts_wanted(separate_modes), self._runs.supply.batch))

    def probe_flat_parameters(self) -> None:
        """Look beyond a plateau, where no slope shows the way: out along each flat parameter."""
        runs, mode = self._runs, self.leading()[0]
        origin = runs.white[mode.run]
        rays = [
            origin + np.outer(sign * _PROBES - origin[flat], np.eye(len(origin))[flat])
            for flat in self._flat_parameters()
            for sign in (-1, 1)
        ]
        if not (rays and self.is_global):
            return
        ends = runs.run(np.array([ray[0] for ray in rays]))
        starts = []
        for ray, end in zip(rays, ends, strict=False):
            if runs.failed[end] or self.recognise(end) is None:
                along = [end, *runs.run(ray[1:])]
                surprising = [
                    run for run in along if not runs.failed[run] and not self.recognise(run)
                ]
                starts += sorted(surprising, key=lambda run: runs.costs[run])[:1]
        self.descend_from(starts)

    def follow(self, white: Array) -> None:
        """Descend from suspected modes."""
        self.descend_from(list(self._runs.run(white)))

    def descend_from(self, starts: list[int]) -> None:
        """These are not random starts, so they count as no hits."""
        usable = [int(run) for run in starts if not self._runs.failed[run]]
        self._descend([self._walk(run, is_random=False) for run in usable], lambda: 0, share=1)

    def objection(self, separate_modes: int) -> str | None:
        """Why a mode may have been missed."""
        if not self.leading()[0].is_finished:
            return "the runs were spent before the search reached a mode"
        if not self.is_global or not self._starts_wanted(separate_modes):
            return None
        needed = hits_needed(separate_modes)
        found = "the one mode" if separate_modes == 1 else f"the {separate_modes} modes"
        if self.hits >= needed:
            return (
                "other modes may exist, since the best one fits poorly or lies on a plateau, and "
                f"the runs allowed {self.starts} of the {_STARTS_AFTER_A_POOR_FIT} starts needed"
            )
        return (
            f"other modes may exist, since the runs allowed {self.starts} starts, of which "
            f"{self.hits} ended in {found} found, where {needed} must"
        )

    def change_basis(self, change: Array) -> None:
        """After the runs' coordinates c have become c @ `change`."""
        self._survey = None
        for index, mode in enumerate(self.modes):
            slopes = mode.linear.slopes @ change[: mode.linear.slopes.shape[1]]
            linear = Linearisation(self._runs, mode.run, slopes)
            self.modes[index] = Mode(linear, mode.hits, mode.is_finished)

    # What a descent is told.

    @property
    def least_cost(self) -> float:
        return min((mode.cost for mode in self.modes), default=np.inf)

    @property
    def room(self) -> int:
        return self._runs.supply.batch // self._under_way

    def recognise(self, run: int) -> Mode | None:
        runs = self._runs
        for mode in self._below(run):
            shift = runs.white[[run]] - runs.white[mode.run]
            if mode.linear.leads_here(shift, runs.residuals[[run]] - runs.residuals[mode.run])[0]:
                return mode
        return None

    def lead(self, run: int) -> Mode | Array | None:
        runs = self._runs
        if np.sum(~runs.failed) < 2 * (runs.prior.size + 1):
            return None
        # Among many runs, a few more change little.
        if self._survey is None or len(runs) > 1.02 * self._survey.count:
            self._survey = Survey(runs, np.array(self._drawn, dtype=np.intp), self._survey)
        return self._survey.lead(run, self._below(run))

    def _below(self, run: int) -> list[Mode]:
        """The modes in which a descent from `run` could end, give or take their own error."""
        return [m for m in self.modes if m.is_finished and m.cost < self._runs.costs[run] + 1]

    def _flat_parameters(self) -> Indices:
        return np.flatnonzero(np.linalg.norm(self.leading()[0].linear.white_slopes, axis=1) < _FLAT)

    def _is_suspect(self) -> bool:
        mode = self.leading()[0]
        return len(self._flat_parameters()) > 0 or fits_poorly(mode.linear)

    def _starts_wanted(self, separate_modes: int) -> int:
        """At the rate of hits so far."""
        lacking = hits_needed(separate_modes) - self.hits
        wanted = int(np.ceil(lacking * (self.starts + 1) / (self.hits + 1)))
        return max(wanted, _STARTS_AFTER_A_POOR_FIT - self.starts if self._is_suspect() else 0, 0)

    def _next(self, count: int) -> list[Array]:
        return [next(self._draws) for _ in range(count)]

    def _note_draws(self, done: Indices) -> None:
        usable = done[~self._runs.failed[done]].tolist()
        self._drawn += usable
        self._unused += usable

    def _random_walk(self) -> Steps:
        """A descent from the best draw that is still unused."""
        is_dear = self.starts > 2 and self._spent > _DEAR * self.starts + len(self._drawn)
        if self.modes and (is_dear or (self.starts >= _FIRST_STARTS and self._is_suspect())):
            self._note_draws((yield np.array(self._next(_SCREENED))))
        while not self._unused:
            self._note_draws((yield np.array(self._next(1))))
        start = min(self._unused, key=lambda run: self._runs.costs[run])
        self._unused.remove(start)
        yield from self._walk(start, is_random=True)

    def _walk(self, start: int, is_random: bool) -> Steps:
        descent = Descent(self._runs, start, self)
        try:
            yield from descent.steps()
        except GeneratorExit:
            # It is no mode, but if it is the best there is, the posterior has to start there.
            if descent.linear is not None and self._runs.costs[descent.run] < self.least_cost - 1:
                self.modes.append(Mode(descent.linear, is_finished=False))
            raise
        self.starts += is_random
        if (end := descent.end) is not None:
            if end not in self.modes:
                end = self.recognise(end.run) or end
            end.hits += is_random
            if end not in self.modes:
                self.modes.append(end)

    def _descend(
        self, walks: list[Steps], wanted: Callable[[], int], share: float = _SHARE_OF_RUNS
    ) -> None:
        """Step `walks` together, so that they share batches, with random ones up to `wanted`."""
        runs = self._runs
        replies: dict[Steps, Indices | None] = dict.fromkeys(walks)
        while True:
            self._under_way = max(len(replies), wanted(), 1)
            requests = {walk: _advance(walk, reply) for walk, reply in replies.items()}
            waiting = {walk: points for walk, points in requests.items() if points is not None}
            while len(waiting) < wanted():
                if (points := _advance(walk := self._random_walk(), None)) is not None:
                    waiting[walk] = points
            ends = np.cumsum([0, *map(len, waiting.values())])
            is_past_share = (
                self._spent + ends[-1] > share * runs.limit
                and runs.asked > 2 * runs.prior.size + _FIRST_STARTS
            )
            if not waiting or ends[-1] > runs.left or is_past_share:
                break
            done = runs.run(np.vstack(list(waiting.values())))
            self._spent += len(done)
            replies = dict(zip(waiting, np.split(done, ends[1:-1]), strict=True))
        for walk in waiting:
            walk.close()


def _advance(walk: Steps, reply: Indices | None) -> Array | None:
    """The points that a descent wants next, or None once it has ended."""
    try:
        return next(walk) if reply is None else walk.send(reply)
    except StopIteration:
        return None


def _sobol_draws(size: int, rng: np.random.Generator) -> Iterator[Array]:
    """Draws of the white prior that cover it more evenly than random ones."""
    sobol = qmc.Sobol(size, seed=rng)
    while True:  # in powers of two, for which the points are balanced
        uniform = sobol.random(max(sobol.num_generated, 16))
        yield from ndtri(np.clip(uniform, 1e-6, 1 - 1e-6))
