"""A projection adapted to one measurement, for models too nonlinear for moments under the prior."""

from numbers import Real
from typing import Any

import numpy as np

from obsproj.base.checks import as_count, as_measurement, require_complete
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.gaussian import Gaussian, as_prior, root_of, sized
from obsproj.inference.laplace import laplace
from obsproj.linalg.bases import complete
from obsproj.methods.problem import Basis, Problem
from obsproj.models.derivatives import Function
from obsproj.models.runner import run_forward
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import decompose
from obsproj.projection.fitting import assemble, check_rank_or_tol
from obsproj.projection.projection import Projection


def adapt(
    forward: Function,
    prior: Gaussian,
    noise: Gaussian,
    y: Any,
    rank: int,
    *,
    inflation: float = 4.0,
    samples: int | None = None,
    starts: int = 8,
    jacobian: Function | None = None,
    rng: np.random.Generator | int = 0,
) -> Projection:
    """MI with moments under the Laplace approximation, its covariance times `inflation`.

    Costs a full MAP solve from each of `starts`, and `samples` runs (by default 500, or more for
    a high rank). The result holds near the highest mode of this `y` only, and a warning says when
    the starts find others. Its `posterior` and `information_loss` are those of the model
    linearised there, under `prior`.
    """
    rng = np.random.default_rng(rng)
    size = run_forward(forward, as_prior(prior).mean[None]).shape[1]
    check_rank_or_tol(as_count(rank, "rank"), None, size)
    require_complete(as_measurement(y, size), "drop those rows from the model")
    if not (isinstance(inflation, Real) and 0 < inflation < np.inf):
        raise ValueError(f"inflation is {inflation!r}; pass a positive number, such as 4")
    if samples is not None:
        as_count(samples, "samples", max(rank, len(prior.mean)) + 1)
    mode = laplace(forward, prior, noise, y, jacobian=jacobian, starts=starts, rng=rng)
    return adapt_to(mode, mode.converged, forward, prior, noise, rank, inflation, samples, rng)


def adapt_to(
    mode: Gaussian,
    converged: bool,
    forward: Function,
    prior: Gaussian,
    noise: Gaussian,
    rank: int,
    inflation: float,
    samples: int | None,
    rng: np.random.Generator,
) -> Projection:
    inflated = Gaussian(mode.mean, Dense(np.sqrt(inflation) * root_of(mode).root()))
    points = inflated.sample(samples or max(500, 2 * (rank + len(mode.mean))), rng)
    local = Moments.from_samples(points, run_forward(forward, points))
    noise = sized(noise, local.observations, "noise")
    matrix = complete(decompose(local, noise.cov, rank).directions, rank, noise.cov, rng)
    basis = Basis(matrix, converged, f"the MAP solve {'converged' if converged else 'failed'}")

    # Left as the prior, the local distribution would make the posterior count y twice.
    moments = _under_prior(local, as_prior(prior))
    problem = Problem(moments, noise, decompose(moments, noise.cov, keep=1), rng)
    return assemble(problem, basis, "adapted")


def _under_prior(local: Moments, prior: Gaussian) -> Moments:
    slope = root_of(local.prior).whiten_adjoint(local.factor[:, : local.parameters].T).T
    mean = local.mean + slope @ (prior.mean - local.prior.mean)
    return Moments(prior, mean, slope, root_of(prior).root())
