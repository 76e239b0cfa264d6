"""A stand-in for the model near the posterior: its runs reduced to r outputs, and interpolated.

The outputs are modelled, and not the log-likelihood. They are far closer to linear, they show where
a narrow ridge goes on beyond the last run on it, and they do not depend on the noise's parameters.
"""

import numpy as np

from obsproj.base.types import Array, Indices, Mask
from obsproj.inference.blackbox.boundary import Boundary, learn_boundary
from obsproj.inference.blackbox.interpolant import Interpolant, Training, best_interpolant
from obsproj.inference.blackbox.reduction import reduce_runs
from obsproj.inference.blackbox.runs import Runs, spread_out

# Deviations beyond the posterior's edge: all runs within the first serve, none past the second.
NEAR, _FAR = 3.0, 30.0
_ABSURD = 1e5  # times the expected error, which no smooth model would exceed
_MOST_RUNS, _MOST_FURTHER_OUT = 1000, 150  # each prediction costs their square
_REFUTING_PRECISION = 10  # times that of another run as far away
_AROUND = 3  # times the cost at the posterior's edge


class Surrogate:
    """Its functions take rows of white parameters: the model's, and then the noise's.

    Far runs are left out, unless they refute an earlier surrogate that expected them to be near.
    """

    interpolant: Interpolant

    def __init__(self, runs: Runs, previous: "Surrogate | None" = None, tune: bool = True) -> None:
        self.size = runs.prior.size
        self._is_stated = runs.likelihood.is_stated
        distances = runs.distances()
        self._refuting = np.empty(0, dtype=np.intp)
        if previous is not None:
            expected_near, is_cliff = previous._expectations(runs)
            is_refuting = expected_near & (distances > _FAR) & ~is_cliff
            self._refuting = np.union1d(previous._refuting, np.flatnonzero(is_refuting))
        self.used = np.union1d(_training_runs(distances, runs.white), self._refuting)
        distances = distances[self.used]
        relevance = 1 / (1 + distances**2) ** 2
        tolerances = _tolerances(distances)
        tolerances[np.isin(self.used, self._refuting)] /= _REFUTING_PRECISION

        self.reduction = reduce_runs(runs, self.used, relevance)
        outputs = self.reduction.of_runs
        self.rank = outputs.shape[1]
        self._loosening = 1.0
        if runs.likelihood.may_shift:  # the outputs then vary more than at fixed noise
            best = outputs[runs.costs[self.used].argmin()]
            joint = self.reduction.score.joint_quadratic(best, runs.noise[runs.best])
            self._loosening = min(float(np.linalg.norm(joint.marginal(self.rank).root, -2)), 1.0)

        def nats(errors: Array) -> Array:
            return np.sum(errors * (outputs - errors / 2), axis=1)

        earlier = None if previous is None else previous.interpolant
        training = Training(runs.prior, runs.white[self.used], outputs, tolerances, relevance)
        self.interpolant = best_interpolant(training, nats, earlier, tune)
        self.outputs, self.slopes = self.interpolant.outputs, self.interpolant.slopes
        errors = self.interpolant.errors
        self.held_out_error = float(np.sqrt(np.average(nats(errors) ** 2, weights=relevance)))
        self.held_out_inside = nats(errors)[distances == 0]
        units = errors / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-300)
        self._error_shape = (relevance * units.T) @ units / relevance.sum()
        expected_near, is_cliff = self._expectations(runs)
        self.boundary: Boundary | None = learn_boundary(runs.white, is_cliff, expected_near)

    def log_likelihood(self, white: Array) -> Array:
        """Up to the likelihood's constant."""
        values = self.unbounded_log_likelihood(white)
        return values if self.boundary is None else np.where(self.boundary(white), -np.inf, values)

    def unbounded_log_likelihood(self, white: Array) -> Array:
        outputs, deviations = self.interpolant.predict(white)
        noise = white[:, self.size :]
        if (unsure := deviations > 1).any():  # under a higher level of noise, errors count for less
            diagonal = np.full((1, self.rank), self.rank**-0.5)
            sharpness = self._sharpness(outputs[unsure], noise[unsure], diagonal)
            deviations[unsure] *= np.minimum(sharpness, 1)
        # Without this, the surrogate could invent a mode far from every run.
        distrust = np.square(np.maximum(deviations - 1, 0)) / 2
        return self.reduction.score(outputs, noise) - distrust

    def trusting_log_likelihood(self, white: Array) -> Array:
        """By the interpolation alone, however far the runs are."""
        return self.reduction.score(self.outputs(white), white[:, self.size :])

    def sharpness(self, white: Array) -> Array:
        """How much narrower than at the best run the likelihood is, along its widest output."""
        along_axes = self._sharpness(self.outputs(white), white[:, self.size :], np.eye(self.rank))
        return self._loosening * along_axes

    def error_covariance(self, white: Array) -> tuple[Array, Array]:
        """Of the outputs' errors at the rows of `white`, and the nats that a unit error costs."""
        outputs, deviations = self.interpolant.predict(white)
        squares = np.sum(outputs @ self._error_shape * outputs, axis=1) + deviations**2 / 2
        return self.interpolant.error_covariance(white), np.sqrt(squares)

    def expected_costs(self, runs: Runs) -> Array:
        """As if no run had failed."""
        best = runs.noise[runs.best]
        noise = [
            best if failed else own for failed, own in zip(runs.failed, runs.noise, strict=True)
        ]
        white = np.hstack([runs.white, noise])
        return 0.5 * np.square(white).sum(axis=1) - self.unbounded_log_likelihood(white)

    def _sharpness(self, outputs: Array, noise: Array, directions: Array) -> Array:
        """The root of the score's least curvature along the `directions`, by second differences."""
        if self._is_stated:
            return np.ones(len(outputs))
        shifts = np.vstack([np.zeros(self.rank), directions, -directions])
        around = (outputs[:, None] + shifts).reshape(-1, self.rank)
        scores = self.reduction.score(around, np.repeat(noise, len(shifts), axis=0))
        here, *others = scores.reshape(len(outputs), -1).T
        with np.errstate(invalid="ignore"):
            curvatures = 2 * here - np.reshape(others, (2, len(directions), -1)).sum(axis=0)
        return np.sqrt(np.where(np.isfinite(curvatures), np.abs(curvatures), 1).min(axis=0))

    def _expectations(self, runs: Runs) -> tuple[Mask, Mask]:
        """The runs expected near the posterior, and those that failed or went over a cliff.

        Some models flag a failure with an absurd output, which no smooth error could explain.
        """
        expected_near = self.expected_costs(runs) < runs.costs.min() + _AROUND * runs.edge
        deviations = self.interpolant.predict(runs.white)[1] + self.interpolant.kernel.roughness
        with np.errstate(invalid="ignore"):
            misses = np.linalg.norm(runs.residuals - runs.residuals[runs.best], axis=1)
        unit = np.linalg.norm(self.reduction.directions, axis=1).max()
        is_absurd = (runs.distances() > _FAR) & (misses > _ABSURD * deviations * unit)
        return expected_near, runs.failed | is_absurd


def _tolerances(distances: Array) -> Array:
    """Far from the posterior, outputs may be rough guesses without changing it.

    The tolerance is a thirtieth of a noise deviation at a distance of one, and a third of the
    distance at `_FAR`.
    """
    return 0.5 * distances**2 / (distances + _FAR / 2)


def _training_runs(distances: Array, white: Array) -> Indices:
    """The near ones, a spread of those further out, and enough to fix the linear trend."""
    size = white.shape[1]
    near = np.flatnonzero(distances < NEAR)[-max(_MOST_RUNS, 3 * size) :]
    further = np.flatnonzero((distances >= NEAR) & (distances < _FAR))
    # If they outnumbered the near ones, the kernel would be tuned to them.
    further = further[np.argsort(distances[further])[: max(len(near), 2 * (size + 1))]]
    if len(further) > _MOST_FURTHER_OUT + 2 * size:
        scaled = white[further] / (white[further].std(axis=0) + 1e-300)
        further = further[spread_out(scaled, _MOST_FURTHER_OUT + 2 * size)]
    nearest = np.argsort(distances)[: 2 * (size + 1)]
    return np.unique(np.concatenate([near, further, nearest[np.isfinite(distances[nearest])]]))
