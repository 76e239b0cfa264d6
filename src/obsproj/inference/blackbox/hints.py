"""What a checked surrogate tells the search: which modes it has covered, and where else to look."""

import numpy as np

from obsproj.base.types import Array
from obsproj.inference.blackbox.linearisation import Mode
from obsproj.inference.blackbox.proposal import Proposal
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.slides import slide
from obsproj.inference.blackbox.surrogate import Surrogate
from obsproj.inference.blackbox.weighted import log_prior

# A point whose importance weight would be 150 times the mean is out of the sampler's reach.
_LARGEST_LOG_WEIGHT = 5.0
_SAME_PLACE = 0.05  # prior deviations
_SLOPES, _MOST_STARTS = 500, 48  # starts times parameters, and starts: they set the time taken
_MOST_HINTS = 4  # each costs a descent


class Hints:
    """From a surrogate, the proposal by which it was sampled, and the evidence that this gave."""

    def __init__(
        self, runs: Runs, surrogate: Surrogate, proposal: Proposal, log_evidence: float
    ) -> None:
        self._runs, self._surrogate = runs, surrogate
        self._proposal, self._log_evidence = proposal, log_evidence

    def covers(self, mode: Mode) -> bool:
        """Whether the surrogate foresees the mode to a nat, and the sampler reaches it."""
        white = mode.white
        expected = white @ white / 2 - self._surrogate.log_likelihood(white[None])[0]
        return abs(expected - mode.cost) < 1 and self._is_sampled(white)

    def unvisited_modes(self, rng: np.random.Generator) -> Array:
        """High modes of the surrogate that the sampler did not reach: places to run the model."""
        runs, surrogate = self._runs, self._surrogate
        count = int(np.clip(_SLOPES // surrogate.size, 2, _MOST_STARTS))
        starts = np.tile(runs.joint(runs.best), (count, 1))
        starts[:, : surrogate.size] = rng.standard_normal((count, surrogate.size))
        ends = slide(surrogate, starts, np.zeros((count, surrogate.rank)), np.zeros_like(starts))
        costs = np.square(ends).sum(axis=1) / 2 - surrogate.trusting_log_likelihood(ends)
        found: list[Array] = []
        for end in ends[costs < runs.costs.min() + runs.edge]:
            is_new = all(np.linalg.norm(end - other) > _SAME_PLACE for other in found)
            if is_new and not self._is_sampled(end):
                found.append(end)
        return np.reshape(found[:_MOST_HINTS], (-1, starts.shape[1]))

    def _is_sampled(self, white: Array) -> bool:
        point = white[None]
        log_posterior = log_prior(point) + self._surrogate.trusting_log_likelihood(point)
        log_weight = log_posterior - self._log_evidence - self._proposal.log_reach(point)
        return bool(log_weight[0] < _LARGEST_LOG_WEIGHT)
