"""Where a checked surrogate already tells how a descent would end, which saves its runs."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from obsproj.base.types import Array
from obsproj.inference.blackbox.mixture import Mixture
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.sampler import log_prior
from obsproj.inference.blackbox.surrogate import Surrogate, edge_of_posterior

_CLOSE = 3.0  # noise deviations between a run and its prediction
_LARGEST_LOG_WEIGHT = 2.0


@dataclass(frozen=True)
class Territory:
    """A surrogate, the proposal from which it was sampled, and the evidence that this gave."""

    runs: Runs
    surrogate: Surrogate
    proposal: Mixture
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
        end = least_squares(self._residuals, runs.white[run], self._slopes, ftol=1e-5, max_nfev=200)
        is_high = end.cost < runs.costs.min() + edge_of_posterior(len(end.x))
        return is_high and self._is_sampled(end.x)

    def _is_sampled(self, white: Array) -> bool:
        point = white[None]
        log_posterior = log_prior(point) + self.surrogate.log_likelihood(point) - self.log_evidence
        log_weight = (log_posterior - self.proposal.log_density(point))[0]
        return bool(-np.inf < log_weight < _LARGEST_LOG_WEIGHT)

    def _residuals(self, white: Array) -> Array:
        return np.append(self.surrogate.outputs(white[None])[0], white)

    def _slopes(self, white: Array) -> Array:
        shifts = 1e-4 * np.eye(len(white))
        changes = self.surrogate.outputs(white + shifts) - self.surrogate.outputs(white - shifts)
        return np.vstack([changes.T / 2e-4, np.eye(len(white))])
