"""What a checked surrogate tells the search: how a descent would end, and where else to look."""

from dataclasses import dataclass

import numpy as np

from obsproj.base.types import Array
from obsproj.inference.blackbox.proposal import Proposal
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.sampler import log_prior
from obsproj.inference.blackbox.slides import slide
from obsproj.inference.blackbox.surrogate import Surrogate, edge_of_posterior

_CLOSE = 3.0  # noise deviations between a run and its prediction
_LARGEST_LOG_WEIGHT = 5.0
_SAME_PLACE = 0.05  # prior deviations


@dataclass(frozen=True)
class Territory:
    """A surrogate, the proposal from which it was sampled, and the evidence that this gave."""

    runs: Runs
    surrogate: Surrogate
    proposal: Proposal
    log_evidence: float

    def contains(self, run: int) -> bool:
        """Whether the run is foreseen by the surrogate, and within the sampler's reach."""
        white = self.runs.white[run]
        error = self.surrogate.log_likelihood(white[None])[0] - self.runs.log_likelihoods[run]
        return abs(error) < 1 and self._is_sampled(white)

    def attracts(self, run: int) -> bool:
        """Whether the surrogate foresees the run, and leads from it into the sampled posterior."""
        runs, surrogate = self.runs, self.surrogate
        predicted = surrogate.outputs(runs.white[[run]])[0] @ runs.widen(surrogate.basis)
        if not np.linalg.norm(predicted - runs.residuals[run]) < _CLOSE:
            return False
        if runs.costs[run] < runs.costs.min() + 1 and not self.contains(run):
            return False
        ends = self._high_ends(runs.white[[run]])
        return len(ends) > 0 and self._is_sampled(ends[0])

    def unvisited_modes(self, starts: Array) -> Array:
        """High modes of the surrogate that the sampler did not reach: places to run the model."""
        found: list[Array] = []
        for end in self._high_ends(starts):
            is_new = all(np.linalg.norm(end - other) > _SAME_PLACE for other in found)
            if is_new and not self._is_sampled(end):
                found.append(end)
        return np.reshape(found, (-1, starts.shape[1]))

    def _high_ends(self, starts: Array) -> Array:
        """Where descents on the surrogate end, if that is as high as the posterior."""
        aims = np.zeros((len(starts), len(self.surrogate.basis)))
        ends, costs = slide(self.surrogate, starts, aims, np.zeros_like(starts))
        return ends[costs < self.runs.costs.min() + edge_of_posterior(starts.shape[1])]

    def _is_sampled(self, white: Array) -> bool:
        """Judged by the interpolation alone, which the sampler distrusts far from the runs."""
        log_likelihood = -0.5 * np.square(self.surrogate.outputs(white[None])).sum(axis=1)
        log_posterior = log_prior(white[None]) + log_likelihood - self.log_evidence
        return (log_posterior - self.proposal.log_reach(white[None]))[0] < _LARGEST_LOG_WEIGHT
