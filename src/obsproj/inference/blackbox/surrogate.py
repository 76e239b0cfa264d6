"""A stand-in for the model near the posterior: its runs projected to r outputs, and interpolated.

The outputs are modelled, and not the log-likelihood. They are far closer to linear, and they show
where a narrow ridge goes on beyond the last run on it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from obsproj.base.types import Array, Indices, Mask
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.gaussian import Gaussian
from obsproj.distributions.priors import Prior
from obsproj.inference.blackbox.boundary import Boundary, learn_boundary
from obsproj.inference.blackbox.kriging import Kernel, Kriging, tune_kernel
from obsproj.inference.blackbox.runs import Runs
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import decompose

_FAR = 30.0  # posterior deviations beyond its edge, past which a run is left out
_ABSURD = 1e5  # times the expected error
_MOST_RUNS = 1200
_MOST_RUNS_TO_TUNE = 250
_DISCARDED_NATS = 0.002


@dataclass(frozen=True)
class Inputs:
    """The coordinates in which the model is interpolated, centred and scaled."""

    prior: Prior
    kind: str
    centre: Array | float = 0.0
    scale: Array | float = 1.0

    def __call__(self, white: Array) -> Array:
        values = white if self.kind == "white" else self.prior.from_white(white)
        if self.kind == "logarithmic":
            values[:, self.prior.is_positive] = np.log(values[:, self.prior.is_positive])
        return np.clip((values - self.centre) / self.scale, -1e12, 1e12)

    @classmethod
    def around(cls, prior: Prior, kind: str, white: Array, weights: Array) -> "Inputs":
        values = cls(prior, kind)(white)
        centre = np.average(values, axis=0, weights=weights)
        spread = np.sqrt(np.average(np.square(values - centre), axis=0, weights=weights))
        return cls(prior, kind, centre, np.where(spread > 0, spread, 1))


class Surrogate:
    """`basis` holds the r directions that it keeps, as rows in the coordinates of `runs`.

    Far runs are left out, unless they refute an earlier surrogate that expected them to be near.
    """

    _inputs: Inputs

    def __init__(self, runs: Runs, previous: "Surrogate | None" = None, tune: bool = True) -> None:
        distances = distances_from_posterior(runs)
        self._refuting = np.empty(0, dtype=np.intp)
        if previous is not None:
            expected_near, is_cliff = previous._expectations(runs)
            is_refuting = expected_near & (distances > _FAR) & ~is_cliff
            self._refuting = np.union1d(previous._refuting, np.flatnonzero(is_refuting))
        used = np.union1d(_training_runs(distances, runs.prior.size), self._refuting)
        self._white, distances = runs.white[used], distances[used]
        self._relevance = 1 / (1 + distances**2) ** 2
        # Far from the posterior the outputs may be rough guesses without changing it.
        self._tolerances = 0.5 * distances**2 / (distances + 15)
        self._tolerances[np.isin(used, self._refuting)] /= 10
        self.basis, self._outputs = _project(runs.residuals[used], self._relevance)
        discarded = runs.log_likelihoods[used] + 0.5 * np.square(self._outputs).sum(axis=1)
        self._offset = float(np.average(discarded, weights=self._relevance))
        # Long differences, since a very smooth interpolation has much round-off.
        spread = Inputs.around(runs.prior, "white", self._white, self._relevance).scale
        self._differences = np.broadcast_to(0.02 * spread, runs.prior.size)

        choices = []
        if previous is None or tune:
            kinds = runs.prior.coordinates
            if previous is not None and len(used) > 2 * _MOST_RUNS_TO_TUNE:
                kinds = [previous._inputs.kind]
            choices = [self._tuned(runs.prior, kind) for kind in kinds]
        if previous is not None:  # the tuning can end in a poorer optimum than the last one
            choices.append((previous._inputs, previous.kernel))
        fits = [self._fitted(*choice) for choice in choices]
        # The best is the one that errs least when each run is left out in turn.
        _, self._inputs, self._kriging, self._error_shape = min(fits, key=lambda fit: fit[0])
        expected_near, is_cliff = self._expectations(runs)
        self.boundary: Boundary | None = learn_boundary(runs.white, is_cliff, expected_near)

    @property
    def kernel(self) -> Kernel:
        return self._kriging.kernel

    def outputs(self, white: Array) -> Array:
        return self._kriging.mean(self._inputs(white))

    def slopes(self, white: Array) -> Array:
        """At each row, the Jacobian of the outputs, with one row per parameter."""
        shifts = np.diag(self._differences)
        ahead, behind = (
            self.outputs((white[:, None] + shift).reshape(-1, len(shifts)))
            for shift in (shifts, -shifts)
        )
        return (ahead - behind).reshape(*white.shape, -1) / (2 * self._differences[:, None])

    def log_likelihood(self, white: Array) -> Array:
        """Up to the constant of `Runs.log_likelihoods`."""
        values = self.unbounded_log_likelihood(white)
        return values if self.boundary is None else np.where(self.boundary(white), -np.inf, values)

    def error_covariance(self, white: Array) -> tuple[Array, Array]:
        """Of the outputs' errors at the rows of `white`, and the nats that a unit error costs."""
        inputs = self._inputs(white)
        outputs, deviations = self._kriging.predict(inputs)
        squares = np.sum(outputs @ self._error_shape * outputs, axis=1) + deviations**2 / 2
        return self._kriging.error_covariance(inputs), np.sqrt(squares)

    def unbounded_log_likelihood(self, white: Array) -> Array:
        outputs, deviations = self._kriging.predict(self._inputs(white))
        # Without this, the surrogate could invent a mode far from every run.
        distrust = np.square(np.maximum(deviations - 1, 0))
        return self._offset - 0.5 * (np.square(outputs).sum(axis=1) + distrust)

    def _tuned(self, prior: Prior, kind: str) -> tuple[Inputs, Kernel]:
        inputs = Inputs.around(prior, kind, self._white, self._relevance)
        count = min(len(self._white), _MOST_RUNS_TO_TUNE + 10 * prior.size)
        some = np.linspace(0, len(self._white) - 1, count).round().astype(int)
        kernel = tune_kernel(inputs(self._white[some]), self._outputs[some], self._tolerances[some])
        return inputs, kernel

    def _fitted(self, inputs: Inputs, kernel: Kernel) -> tuple[float, Inputs, Kriging, Array]:
        kriging = Kriging(inputs(self._white), self._outputs, self._tolerances, kernel)
        errors = np.clip(kriging.held_out_errors(), -1e50, 1e50)
        nats = np.sum(errors * (self._outputs - errors / 2), axis=1)
        # Between a mean, which one wild run would decide, and a median, which would hide the tails.
        typical = np.average(np.sqrt(np.abs(nats)), weights=self._relevance) ** 2
        units = errors / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-300)
        shape = (self._relevance * units.T) @ units / self._relevance.sum()
        return float(typical), inputs, kriging, shape

    def _expectations(self, runs: Runs) -> tuple[Mask, Mask]:
        """The runs expected near the posterior, and those that failed or went over a cliff.

        Some models flag a failure with an absurd output, which no smooth error could explain.
        """
        expected_costs = 0.5 * np.square(runs.white).sum(axis=1)
        expected_costs -= self.unbounded_log_likelihood(runs.white)
        expected_near = expected_costs < runs.costs.min() + 3 * edge_of_posterior(runs.prior.size)
        deviations = self._kriging.predict(self._inputs(runs.white))[1]
        absurd = np.maximum(_FAR, _ABSURD * (deviations + self.kernel.roughness))
        return expected_near, distances_from_posterior(runs) > absurd


def edge_of_posterior(size: int) -> float:
    """The cost above the least that one Gaussian draw in a thousand exceeds."""
    return float(chdtri(size, 1e-3)) / 2


def distances_from_posterior(runs: Runs) -> Array:
    """How far each run lies beyond the posterior's edge, in about its standard deviations."""
    edge = edge_of_posterior(runs.prior.size)
    deficits = np.maximum(runs.costs - runs.costs.min(), edge)
    return np.sqrt(2 * deficits) - np.sqrt(2 * edge)


def _training_runs(distances: Array, size: int) -> Indices:
    """The near ones, the latest if there are too many, and enough to fix the linear trend."""
    near = np.flatnonzero(distances < _FAR)[-max(_MOST_RUNS, 3 * size) :]
    nearest = np.argsort(distances)[: 2 * (size + 1)]
    return np.union1d(near, nearest[np.isfinite(distances[nearest])])


def _project(residuals: Array, relevance: Array) -> tuple[Array, Array]:
    """The mutual-information basis of the weighted runs, and their residuals in it.

    The mean residual is a direction too, so the misfit that is left out is of second order.
    """
    weights = relevance / relevance.sum()
    mean = weights @ residuals
    anomalies = residuals - mean
    local = Moments(Gaussian([0.0], 1.0), mean, anomalies.T * np.sqrt(weights))
    directions = decompose(local, Diagonal(np.ones(len(mean)))).directions
    squares = np.square(anomalies @ directions)
    # What each rank would discard of the run that it serves worst.
    discarded = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1] * np.sqrt(relevance[:, None]) / 2
    rank = int(np.sum(discarded.max(axis=0) > _DISCARDED_NATS))
    basis = np.linalg.qr(np.column_stack([directions[:, :rank], mean]))[0].T
    return basis, residuals @ basis.T
