"""What `infer` returns."""

from dataclasses import dataclass

import numpy as np

from obsproj.base.labels import Labels
from obsproj.base.types import Array
from obsproj.projection.projection import Projection

IMPLAUSIBLE_P_VALUE = 1e-4  # below it, a fit comes with a warning
_MOST_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior that `infer` found, and how far it can be trusted.

    Printing it gives a table of the parameters, and the outcome of the checks.

    Attributes
    ----------
    samples : ndarray of shape (20000, q)
        Draws from the posterior, one per row, of equal weight and in random order.
    names : tuple of str, or None
        The parameters' names, if the prior has them.
    converged : bool
        True only if these draws passed the check on fresh runs of the model.
    stop_reason : str
        Why `infer` stopped.
    error : float
        The standard deviation of the log-likelihood's error at fresh runs, in nats. It is
        infinite if no runs were left to measure it.
    log_evidence : float
        log p(y), of all the observations.
    modes : ndarray of shape (number of modes,)
        The weight of each separate mode, the largest first.
    runs, failed_runs : int
        The calls of ``forward`` that were made, and the runs that failed. Runs that were read
        from a store are not calls.
    best_point : ndarray of shape (q,)
        The parameters of the run that fits the data and the prior best.
    best_output : ndarray of shape (n,)
        The model's output there.
    chi_squared, degrees_of_freedom, p_value : float, int, float
        The misfit of that output to all the observations; their number, less that of the
        parameters which they determine; and the chance of a misfit so large if the model and the
        noise are right.
    projection : Projection
        The combinations of the observations that the surrogate used. They suit this measurement
        only, and their ``posterior`` is that of the model linearised at the highest mode.

    Examples
    --------
    >>> import numpy as np
    >>> import obsproj as op
    >>> times = np.linspace(0, 1, 50)
    >>> fit = op.infer(lambda x: x[0] * times, op.Gaussian([0], 4), op.Gaussian(0, 0.01), 2 * times)
    >>> fit.converged, fit.mean.round(1)
    (True, array([2.]))
    """

    samples: Array
    names: Labels | None
    converged: bool
    stop_reason: str
    error: float
    log_evidence: float
    modes: Array
    runs: int
    failed_runs: int
    best_point: Array
    best_output: Array
    chi_squared: float
    degrees_of_freedom: int
    p_value: float
    projection: Projection

    @property
    def mean(self) -> Array:
        """The mean of the draws, of shape (q,)."""
        return self.samples.mean(axis=0)

    @property
    def std(self) -> Array:
        """The standard deviations of the draws, of shape (q,)."""
        return self.samples.std(axis=0, ddof=1)

    @property
    def cov(self) -> Array:
        """The covariance of the draws, of shape (q, q)."""
        return np.atleast_2d(np.cov(self.samples, rowvar=False))

    def __repr__(self) -> str:
        shown = self.samples[:, :_MOST_ROWS_SHOWN]
        names = (self.names or [f"x[{i}]" for i in range(shown.shape[1])])[:_MOST_ROWS_SHOWN]
        width = max(map(len, names))
        lines = [" " * width + "".join(f"{head:>13}" for head in ("mean", "std", "5%", "95%"))]
        for name, draws in zip(names, shown.T, strict=True):
            cells = (draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.95]))
            lines.append(f"{name:<{width}}" + "".join(f"{cell:>13.6g}" for cell in cells))
        if hidden := self.samples.shape[1] - len(names):
            lines.append(f"and {hidden} more")
        verdict = "converged" if self.converged else f"NOT CONVERGED ({self.stop_reason})"
        lines.append(f"{verdict} after {self.runs} runs, with an error of {self.error:.2g} nat")
        if len(self.modes) > 1:
            lines.append(f"modes of weight {', '.join(f'{share:.2f}' for share in self.modes)}")
        lines.append(
            f"log evidence {self.log_evidence:.2f}; chi-squared {self.chi_squared:.1f} for "
            f"{self.degrees_of_freedom} degrees of freedom (p = {self.p_value:.2g})"
        )
        return "\n".join(lines)
