"""From a black-box model to a checked posterior."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from numbers import Real
from typing import Any

import numpy as np

from obsproj.base.checks import as_count, as_real, snapshot
from obsproj.base.types import Array, FilePath
from obsproj.distributions.gaussian import Gaussian, sized
from obsproj.distributions.priors import as_white_prior
from obsproj.inference.blackbox.report import local_projection, log_evidence, warnings_of
from obsproj.inference.blackbox.rounds import Rounds
from obsproj.inference.blackbox.runs import Runs
from obsproj.inference.blackbox.search import Search, goodness_of_fit
from obsproj.inference.blackbox.threads import OwnThreads
from obsproj.inference.result import Fit
from obsproj.models.runner import Runner

_MOST_PARAMETERS = 1000


def infer(
    forward: Callable[[Array], Any],
    prior: Any,
    noise: Gaussian,
    y: Any,
    tol: float = 0.1,
    max_runs: int = 2000,
    executor: Executor | None = None,
    store: FilePath | None = None,
    rng: np.random.Generator | int = 0,
) -> Fit:
    """Sample the posterior of y = ``forward(x)`` + noise, with as few runs of the model as it can.

    It finds the modes from several starts, projects the n outputs to the few that vary there,
    interpolates those, and samples the result. It then runs the model at some of the draws and in
    the tails, and goes on until those fresh runs agree with the interpolation.

    Parameters
    ----------
    forward : callable
        Takes a vector of shape (q,) and returns the n noise-free outputs. It needs no
        derivatives, and is never run outside the prior's support. A run that raises, or returns
        NaN or infinity, counts as zero likelihood.
    prior : Gaussian, or list or dict of frozen scipy.stats distributions
        With a list or dict, the q parameters are independent. A dict's keys name them, and its
        order is theirs.
    noise : Gaussian
        The distribution of the errors on the n observations.
    y : array_like of shape (n,)
        The measurement. NaN marks a missing value.
    tol : float, default 0.1
        The error of the log-likelihood that is accepted, as a standard deviation in nats. No
        mean then moves by more than about `tol` posterior standard deviations.
    max_runs : int, default 2000
        The most runs to use, counting those that are read from `store`.
    executor : concurrent.futures.Executor, optional
        Runs each batch in parallel. The result does not depend on it.
    store : path, optional
        A folder in which each run is saved as it ends. The same call then resumes from it.
    rng : numpy.random.Generator or int, default 0
        The source of randomness, or its seed.

    Returns
    -------
    Fit
        Has the draws as ``samples``, their ``mean``, ``std`` and ``cov``, the ``log_evidence``,
        the number of ``runs``, the measured ``error``, and ``converged``.

    Raises
    ------
    ValueError
        If an argument is malformed, if sizes or labels conflict, if every run fails, or if
        `store` holds the runs of another model.

    Warns
    -----
    UserWarning
        If the draws did not pass the check, if the model fails inside the posterior, or if it
        fits the observations too poorly to be right.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import obsproj as op
    >>> times = np.linspace(0, 4, 1000)
    >>> def decay(x):
    ...     return x[0] * np.exp(-x[1] * times)
    >>> y = decay([2.0, 0.7]) + 0.05 * np.random.default_rng(0).standard_normal(1000)
    >>> prior = {"height": stats.uniform(0, 5), "rate": stats.lognorm(1)}
    >>> fit = op.infer(decay, prior, op.Gaussian(0, 0.05**2), y)
    >>> fit.converged, fit.mean.round(1).tolist()
    (True, [2.0, 0.7])
    """
    white_prior = as_white_prior(prior)
    _check_arguments(noise, y, tol)
    if white_prior.size > _MOST_PARAMETERS:
        raise ValueError(
            f"prior has {white_prior.size} parameters, and infer takes at most {_MOST_PARAMETERS}; "
            "use Moments.linear or Moments.from_samples with obsproj.project"
        )
    as_count(max_runs, "max_runs", white_prior.size + 2)
    rng = np.random.default_rng(rng)

    runner = Runner(forward, executor=executor, store=store)
    with runner, OwnThreads() as threads:
        runs = Runs(runner, white_prior, noise, snapshot(y), max_runs, threads)
        search = Search(runs, rng)
        search.begin()
        runner.raise_if_all_failed()
        if not search.modes:
            raise ValueError(
                f"only {np.sum(~runs.failed)} of {len(runs)} runs gave usable output, too few to "
                "find a posterior; raise max_runs, or narrow the prior to where the model works"
            )
        outcome = Rounds(runs, search, tol, rng).finish()

    highest = search.leading()[0]
    fit = Fit(
        white_prior.from_white(outcome.white),
        white_prior.names,
        outcome.objection is None,
        outcome.stop_reason,
        outcome.check.error,
        log_evidence(runs, outcome),
        outcome.mode_weights,
        runner.calls,
        int(runs.failed.sum()),
        white_prior.from_white(runs.white[[runs.costs.argmin()]])[0],
        runs.best_output,
        *goodness_of_fit(runs, highest),
        local_projection(runs, highest, outcome),
    )
    for message in warnings_of(fit, runs, outcome, runner):
        warnings.warn(message, stacklevel=2)
    return fit


def _check_arguments(noise: Gaussian, y: Any, tol: float) -> None:
    """What can be refused before the model runs."""
    if not isinstance(noise, Gaussian):
        sized(noise, None, "noise")
    if np.isinf(as_real(y, "y", (0, 1, 2))).any():
        raise ValueError("y has infinite values; mark a missing observation with NaN")
    if isinstance(tol, bool) or not (isinstance(tol, Real) and 0 < tol < np.inf):
        raise ValueError(f"tol is {tol!r}; pass a positive error in nats, such as 0.1")
