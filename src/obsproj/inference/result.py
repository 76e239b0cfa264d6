"""What `infer` returns."""

from dataclasses import dataclass

import numpy as np

from obsproj.base.labels import Labels
from obsproj.base.types import Array
from obsproj.inference.emulator import Emulator
from obsproj.projection.projection import Projection

_MOST_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior that `infer` found, and how far it can be trusted.

    Printing it gives a table of the parameters, and the outcome of the checks.

    Attributes
    ----------
    samples : ndarray of shape (20000, q)
        Draws from the posterior, one per row, of equal weight and in random order. The columns are
        the model's parameters that are not fixed, and then the noise's unknowns.
    names : tuple of str, or None
        The columns' names, if the prior has names, or if there are unknowns or fixed parameters.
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
    batches : int
        How many times the model had to be waited for, if ``batch`` runs are made at once.
    best_point : ndarray
        The model's parameters, less the fixed ones, in the run that fits the data and the prior
        best.
    best_output : ndarray of shape (n,)
        The model's output there. A table is flattened by rows, and a dict in the order of its
        sorted keys.
    chi_squared, degrees_of_freedom, p_value : float, int, float
        The misfit of that output to all the observations; their number, less that of the
        parameters which they determine; and the chance of a misfit so large if the model and the
        noise are right. The misfit and the chance are NaN unless the noise is normal or
        log-normal, with a known level.
    forecast_error : float
        The worst error of a predicted output that has no measurement, on fresh runs, as a share of
        its posterior spread.
    projection : Projection or None
        The combinations of the observations that the surrogate used, if the noise is one
        `Gaussian`. They suit this measurement only, and their ``posterior`` is that of the model
        linearised at the highest mode.

    Examples
    --------
    >>> import numpy as np
    >>> import obsproj as op
    >>> times = np.linspace(0, 1, 50)
    >>> y = 2 * times + 0.1 * np.random.default_rng(0).standard_normal(50)
    >>> fit = op.infer(lambda x: x[0] * times, op.Gaussian([0], 4), op.Gaussian(0, 0.01), y)
    >>> fit.converged, fit.mean.round()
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
    projection: Projection | None
    batches: int = 0
    forecast_error: float = 0.0
    _emulator: Emulator | None = None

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
        if self.converged and "not sought" in self.stop_reason:
            lines.append(self.stop_reason.rpartition("; ")[2])
        if len(self.modes) > 1:
            lines.append(f"modes of weight {', '.join(f'{share:.2f}' for share in self.modes)}")
        lines.append(f"log evidence {self.log_evidence:.2f}")
        if np.isfinite(self.chi_squared):
            ratio = np.sqrt(self.chi_squared / self.degrees_of_freedom)
            lines.append(
                f"residuals {ratio:.3g} times the stated noise: chi-squared {self.chi_squared:.1f} "
                f"for {self.degrees_of_freedom} degrees of freedom (p = {self.p_value:.2g})"
            )
        return "\n".join(lines)
