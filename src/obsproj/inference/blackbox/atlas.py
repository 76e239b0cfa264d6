"""The modes that have been found, and the trails that led to them."""

import numpy as np

from obsproj.base.types import Array
from obsproj.inference.blackbox.linearisation import Linearisation, Mode
from obsproj.inference.blackbox.rivals import Place, are_apart
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.survey import Survey

NEGLIGIBLE_NATS = 12.0  # a mode this far below the highest has a weight under 1e-5
# A descent joins a trail if it comes this close to one of its nearest points: in prior deviations,
# for each parameter.
_CLOSE, _NEAREST_ON_TRAILS = 0.15, 3
_MODES_OWN_ERROR = 1.0  # nats by which a descent may end short of the top
_GROWTH_BEFORE_REFIT = 1.02  # of the runs, among many of which a few more change little


class Atlas:
    """Tells a descent where it would end, if that is known. Several `modes` may share a ridge."""

    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self.modes: list[Mode] = []
        self._trails: list[tuple[Linearisation, Mode]] = []
        self._survey: Survey | None = None

    @property
    def least_cost(self) -> float:
        return min((mode.cost for mode in self.modes), default=np.inf)

    def leading(self, within: float = NEGLIGIBLE_NATS) -> list[Mode]:
        """The modes whose height or mass is `within` some nats of the best, the highest first."""
        if not self.modes:
            return []
        modes = sorted(self.modes, key=lambda mode: mode.cost)
        costs, masses = np.transpose([(mode.cost, mode.log_mass) for mode in modes])
        deficits = np.minimum(costs - costs[0], masses.max() - masses)
        return [modes[index] for index in np.flatnonzero(deficits < within)]

    def add(self, end: Mode, trail: list[Linearisation]) -> Mode:
        """Enter where a descent ended. Returns the mode that this is, which may be a known one."""
        if end not in self.modes and (known := self.recognise(end.run)):
            places = (Place.of_run(self._runs, mode.run) for mode in (end, known))
            end = end if are_apart(self._runs, *places) else known
        if end not in self.modes:
            self.modes.append(end)
        self._trails += [(at, end) for at in trail if at.run != end.run]
        return end

    def recognise(self, run: int) -> Mode | None:
        """The mode in whose linear range the run lies, or whose trail it has met."""
        runs, below = self._runs, self._below(run)
        for mode in below:
            if mode.linear.is_reached_from(run):
                return mode
        trails = [(at, mode) for at, mode in self._trails if mode in below]
        gaps = np.linalg.norm(runs.white[[at.run for at, _ in trails]] - runs.white[run], axis=1)
        for index in np.argsort(gaps)[:_NEAREST_ON_TRAILS]:
            at, mode = trails[index]
            if gaps[index] < _CLOSE * np.sqrt(runs.prior.size) and at.is_reached_from(run, False):
                return mode
        return None

    def lead(self, run: int) -> Mode | Array | None:
        """The mode to which the run surely leads, or else where the survey would go next."""
        runs = self._runs
        if mode := self.recognise(run):
            return mode
        if np.sum(~runs.failed) < 2 * (runs.prior.size + 1):
            return None
        if self._survey is None or len(runs) > _GROWTH_BEFORE_REFIT * self._survey.count:
            self._survey = Survey(runs, self._survey)
        return self._survey.lead(run, self._below(run))

    def change_basis(self, change: Array) -> None:
        """After the runs' coordinates c have become c @ `change`."""
        self._survey, self._trails = None, []
        for mode in self.modes:
            slopes = mode.linear.slopes @ change[: mode.linear.slopes.shape[1]]
            mode.linear = Linearisation(self._runs, mode.run, slopes)

    def _below(self, run: int) -> list[Mode]:
        """The modes in which a descent from `run` could end."""
        height = self._runs.costs[run] + _MODES_OWN_ERROR
        return [mode for mode in self.modes if mode.is_finished and mode.cost < height]
