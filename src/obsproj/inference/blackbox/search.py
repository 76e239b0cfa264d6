"""Find the modes by multistart: descents from draws of the prior, until the good ones recur."""

from collections.abc import Callable, Sequence

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.atlas import NEGLIGIBLE_NATS, Atlas
from obsproj.inference.blackbox.descent import Aid, Descent, Steps
from obsproj.inference.blackbox.draws import PriorDraws
from obsproj.inference.blackbox.goodness import fits_poorly, has_pattern
from obsproj.inference.blackbox.inheritance import EarlierSearch
from obsproj.inference.blackbox.linearisation import Mode
from obsproj.inference.blackbox.probes import (
    flat_parameters,
    images_of,
    is_stranded,
    mirror_swaps,
    plateau_exits,
)
from obsproj.inference.blackbox.rivals import is_still_rival, rival_fits
from obsproj.inference.blackbox.runs import Runs

_SHARE_OF_RUNS = 0.85  # the rest is kept for the posterior, and the search gets what that leaves
# The median, and Sobol' points of which one lies in each sixteenth of every parameter's prior.
_LEAST_STARTS = 17
_LATE = 10  # starts, after which a suspect mode is not left to chance: further ones are screened
_MOST_FAILED_DRAWS = 64  # a model that runs in a tenth of the prior fails them all once in 1,000
_MINOR_NATS = 4.0  # a mode this far below the highest weighs under 2%, and its hits do not count
# When the best mode is suspect. These starts miss a basin of a fifth of the prior once in 200.
_STARTS_IN_DOUBT = 24
_RUNS_FOR_A_PATTERN = 600  # the most that it is worth, since real residuals often have one
# It pays to screen the starts once a descent takes this many runs, and this many Jacobians' worth.
_DEAR_RUNS, _DEAR_JACOBIANS = 12, 1.5
_SCREENED = 4  # draws for each start, of which the best is taken
_MOST_IMAGES = 24  # as of four terms that can swap places
_GRACE = 3  # batches that slow descents are given, once the others have settled the matter


def hits_needed(separate_modes: int) -> int:
    """The starts that must end in the m modes found.

    One more mode, as easy to find as those, is then missed with a chance of (m / (m + 1))^hits.
    That is 0.1% for one mode, 0.3% for two, and 1% for six.
    """
    return 6 + 4 * separate_modes


class Search:
    """With `guesses`, which are rows of white parameters, no other start is tried."""

    def __init__(self, runs: Runs, rng: np.random.Generator, guesses: Array | None = None) -> None:
        self._runs, self._rng, self._guesses = runs, rng, guesses
        self.atlas, self._draws = Atlas(runs), PriorDraws(runs, rng)
        self.ends: list[int] = []  # the run at which each random start ended
        self.took_over = False
        self._images: list[Mode] = []  # the best mode and its mirror images
        self._has_pattern: dict[int, bool] = {}
        self._spent = self._launched = self._known_at_once = 0
        self._under_way = 1

    @property
    def is_global(self) -> bool:
        return self._guesses is None

    @property
    def hits(self) -> int:
        """The random starts that ended in a mode that matters."""
        return sum(self.ends.count(mode.run) for mode in self.atlas.leading(_MINOR_NATS))

    def begin(self, earlier: EarlierSearch | None = None) -> None:
        """Find a first mode, if the model runs anywhere."""
        runs, draws = self._runs, self._draws
        if self._guesses is not None:
            self.descend_from(runs.run(self._guesses).tolist())
            return
        count = max(_LEAST_STARTS, runs.supply.batch)
        if runs.failed.all():  # the median too, which is often a good guess
            first = draws.take(min(count, max(runs.left // 5, 1)) - 1)
            draws.note(runs.run(np.vstack([np.zeros(runs.prior.size), first])))
        while runs.failed.all() and runs.asked < _MOST_FAILED_DRAWS and runs.left:
            draws.note(runs.run(draws.take(count)))
        self._spent = runs.asked
        if runs.failed.all():
            return
        if runs.best < runs.inherited:
            self.descend_from([runs.best])
        if earlier is not None and self.atlas.modes and earlier.has_shape_of(runs):
            self._take_over(earlier)
        self.go_on(separate_modes=1, share=_SHARE_OF_RUNS)

    def go_on(self, separate_modes: int, share: float = 1.0) -> None:
        """Until one more mode could hardly have been missed, or a `share` of the runs is spent."""
        batch, size = self._runs.supply.batch, self._runs.prior.size

        def wanted() -> int:
            side_by_side = max(batch // (size + 1), 1)  # each with its Jacobian
            if not self.atlas.modes:
                return side_by_side
            count = self._starts_wanted(separate_modes)
            return count and min(max(count, side_by_side), batch)

        if self.is_global:
            self._descend([], wanted, share)

    def probe(self) -> None:
        """Look where random starts seldom lead: past a plateau, at rivals and at mirror images."""
        if not self.is_global:
            return
        runs, atlas = self._runs, self.atlas
        self.descend_from(plateau_exits(runs, atlas), aid="end")
        self._seek_rivals()
        if self.hits == len(self.ends) >= self._launched and not self._are_descents_dear():
            return
        self._images = [atlas.leading()[0]]
        swaps = mirror_swaps(runs, self._images[0])
        for mode in self._images if len(swaps) else ():  # which grows meanwhile
            images, losses = images_of(runs, mode, swaps)
            for end in self.follow(images[losses < NEGLIGIBLE_NATS]):
                if end and end not in self._images and len(self._images) < _MOST_IMAGES:
                    self._images.append(end)

    def follow(self, white: Array) -> list[Mode | None]:
        """Descend from suspected modes, and not by the survey, which favours the known ones."""
        return self.descend_from(self._runs.run(white).tolist(), aid="end")

    def descend_from(self, starts: Sequence[int], aid: Aid = "steps") -> list[Mode | None]:
        """Returns their ends. These are not random starts, so they count as no hits."""
        descents = [self._descent(run, aid) for run in starts]
        walks = [self._walk(each) for each in descents if not self._runs.failed[each.run]]
        self._descend(walks, wanted=None, share=1)
        return [descent.end for descent in descents]

    def objection(self, separate_modes: int) -> str | None:
        """Why a mode may have been missed."""
        if self.is_global and is_stranded(self.atlas.leading()[0]):
            return "a narrow mode may exist: the best fit is poor, and ignores most parameters"
        if not self.is_global or not self._starts_wanted(separate_modes):
            return None
        needed, starts = hits_needed(self._distinct(separate_modes)), len(self.ends)
        if self.hits >= needed:
            doubt = "the best one fits poorly or lies on a plateau, so " * self._is_in_doubt()
            return (
                f"other modes may exist: {doubt}{self._least_starts()} starts are needed, and the "
                f"runs allowed {starts}"
            )
        found = "the mode" if separate_modes == 1 else f"the {separate_modes} modes"
        return (
            f"other modes may exist: {needed} starts must end in {found} found, and when the runs "
            f"for the search were spent, {self.hits} had, out of {starts} that were completed"
        )

    def _seek_rivals(self) -> None:
        """Those of the best mode, and again if one of them is better."""
        atlas, best = self.atlas, None
        while best is not atlas.leading()[0]:
            best, known = atlas.leading()[0], [mode.run for mode in atlas.modes]
            done = self._runs.run(rival_fits(best.linear, known, self._rng)).tolist()
            starts = [run for run in done if is_still_rival(best.linear, run, known)]
            self.descend_from(starts, aid="none")

    def _take_over(self, earlier: EarlierSearch) -> None:
        """After a small change of the problem, the descents of an earlier fit still count."""
        runs, least = self._runs, self.atlas.least_cost
        ends, others = earlier.ends_among(runs)
        if not runs.costs[ends].min(initial=np.inf) < least + NEGLIGIBLE_NATS + runs.edge:
            return
        places = np.unique(np.append(ends, others))
        places = places[runs.costs[places] < least + NEGLIGIBLE_NATS + 3 * runs.edge].tolist()
        reached = dict(zip(places, self.descend_from(places), strict=True))
        self.took_over = True
        self.ends += [end.run if (end := reached.get(run)) else run for run in ends.tolist()]
        points = self._draws.take(2 * (_LEAST_STARTS - 1))
        self.follow(points[~earlier.covers(runs.model.points(points))])

    def _starts_wanted(self, separate_modes: int) -> int:
        """At the rate of hits so far."""
        lacking, starts = hits_needed(self._distinct(separate_modes)) - self.hits, len(self.ends)
        wanted = int(np.ceil(lacking * (starts + 1) / (self.hits + 1)))
        return max(wanted, self._least_starts() - starts, 0)

    def _least_starts(self) -> int:
        return _STARTS_IN_DOUBT if self._is_in_doubt() else _LEAST_STARTS

    def _distinct(self, separate_modes: int) -> int:
        """Mirror images are found together, so they count as one."""
        leading = self.atlas.leading(_MINOR_NATS)
        return -(-separate_modes // max(sum(mode in leading for mode in self._images), 1))

    def _are_descents_dear(self) -> bool:
        starts, dear = len(self.ends), max(_DEAR_RUNS, _DEAR_JACOBIANS * self._runs.prior.size)
        return starts > 2 and self._spent > dear * starts + len(self._draws.made)

    def _is_in_doubt(self) -> bool:
        return len(flat_parameters(self.atlas.leading()[0])) > 0 or self._fits_poorly()

    def _fits_poorly(self) -> bool:
        """That is no cause for doubt if the model is so simple that most starts needed no step."""
        if 2 * self._known_at_once > len(self.ends):
            return False
        highest = self.atlas.leading()[0].linear
        if fits_poorly(highest):
            return True
        if highest.run not in self._has_pattern:
            self._has_pattern[highest.run] = has_pattern(highest)
        return self._has_pattern[highest.run] and self._spent < _RUNS_FOR_A_PATTERN

    def _descent(self, start: int, aid: Aid) -> Descent:
        runs = self._runs
        return Descent(runs, self.atlas, start, lambda: runs.supply.batch // self._under_way, aid)

    def _random_walk(self) -> Steps:
        self._launched += 1
        has_mode = bool(self.atlas.modes)
        is_late = len(self.ends) >= _LATE
        is_screened = self._are_descents_dear() or (has_mode and is_late and self._is_in_doubt())
        # The survey favours what is known, so if that is poor, every other descent goes without.
        is_led = not (has_mode and self._launched % 2 == 0 and self._fits_poorly())
        start = yield from self._draws.next_start(_SCREENED if is_screened else 0)
        yield from self._walk(descent := self._descent(start, "steps" if is_led else "end"))
        self.ends.append(descent.run if descent.end is None else descent.end.run)
        self._known_at_once += descent.run == start

    def _walk(self, descent: Descent) -> Steps:
        try:
            yield from descent.steps()
        except GeneratorExit:
            # It is no mode, but if it is the best there is, the posterior has to start there.
            is_best = self._runs.costs[descent.run] < self.atlas.least_cost - 1
            if is_best and descent.linear is not None:
                self.atlas.modes.append(Mode(descent.linear, is_finished=False))
            raise
        if descent.end is not None:
            descent.end = self.atlas.add(descent.end, descent.trail)

    def _descend(self, walks: list[Steps], wanted: Callable[[], int] | None, share: float) -> None:
        """Step `walks` together, to share batches, with as many random ones as are `wanted`."""
        runs, grace = self._runs, _GRACE
        replies: dict[Steps, Indices | None] = dict.fromkeys(walks)
        while True:
            self._under_way = max(len(replies), wanted() if wanted else 0, 1)
            requests = {walk: _advance(walk, reply) for walk, reply in replies.items()}
            waiting = {walk: points for walk, points in requests.items() if points is not None}
            while wanted and len(waiting) < (count := wanted()):
                self._under_way = count
                if (points := _advance(walk := self._random_walk(), None)) is not None:
                    waiting[walk] = points
            is_settled = wanted and not wanted() and runs.costs.min() > self.atlas.least_cost - 1
            grace = grace - 1 if is_settled else _GRACE
            ends = np.cumsum([0, *map(len, waiting.values())])
            has_jacobian = runs.asked > _LEAST_STARTS + 2 * runs.prior.size
            is_past_share = self._spent + ends[-1] > share * runs.limit and has_jacobian
            if not waiting or ends[-1] > runs.left or is_past_share or grace < 0:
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
