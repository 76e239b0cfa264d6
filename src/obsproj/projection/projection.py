"""A fitted projection: what it keeps, and what can be inferred through it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obsproj.base.checks import as_measurement, describe_indices, require_complete
from obsproj.base.labels import Labels, as_labelled, in_order, match
from obsproj.base.types import Array, FilePath, Indices
from obsproj.distributions.gaussian import Gaussian
from obsproj.linalg.implicit import spread_rows, times
from obsproj.moments.axes import observations_last
from obsproj.moments.design import as_design
from obsproj.projection.full_model import FullModel
from obsproj.projection.likelihood import LogLikelihood
from obsproj.projection.reduced_model import Reduced
from obsproj.projection.saving import load_parts, save_parts

_REFIT = "fit a projection to the observations that you have, by dropping those rows from the model"


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """A matrix V that replaces n observations y by the r numbers Vᵀy.

    It is made by `project`, `adapt`, `infer` or `Projection.load`.

    Attributes
    ----------
    basis : array of shape (n, r)
        V, scaled so that the noise of Vᵀy is independent, with variance 1.
    method : str
        The method that found it.
    information : float
        What all the observations say of the parameters, or of the targets, in nats.
    loss_curve : array of shape (r,)
        The fraction of the information that is lost with the first 1, 2, … r columns.
    converged : bool
        Whether the solver succeeded.
    stop_reason : str
        Why it stopped.
    exact : bool
        Whether `posterior` is the posterior given Vᵀy, as it is for a linear model. If not, it is
        only the best linear estimate with its error, and `infer` gives the posterior itself.
    observation_names : tuple of str, or None
        The labels of the n observations, to which measurements are aligned.
    target : array of shape (k, q), or None
        The matrix G of the targets GX, if there are any.
    target_names : tuple of str, or None
        The labels of its rows.

    Examples
    --------
    >>> import obsproj as op
    >>> moments = op.Moments.linear([[1], [1], [1], [1]], op.Gaussian(0, 1))
    >>> op.project(moments, op.Gaussian(0, 1)).basis.ravel()
    array([0.5, 0.5, 0.5, 0.5])
    """

    basis: Array
    method: str
    information: float
    loss_curve: Array
    converged: bool
    stop_reason: str
    _reduced: Reduced
    _output_mean: Array
    _noise_mean: Array
    _full: FullModel | None
    exact: bool = False
    observation_names: Labels | None = None
    target: Array | None = None
    target_names: Labels | None = None
    _observation_dimension: str | None = None
    # The observations of infinite variance, which may be missing.
    _ignored: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @property
    def rank(self) -> int:
        """The number r of combinations."""
        return self.basis.shape[1]

    @property
    def information_loss(self) -> float:
        """The fraction of `information` that is lost, from 0 to 1.

        For a linear model, times `information`, it is the expected Kullback–Leibler divergence
        from the full posterior to the reduced one.
        """
        return float(self.loss_curve[-1])

    @property
    def parameter_names(self) -> Labels | None:
        """The labels of the q parameters, if the model or the prior had any."""
        return self._reduced.prior.names

    def transform(self, y: Any) -> Array:
        """Reduce measurements to Vᵀy.

        Parameters
        ----------
        y : array of shape (n,) or (m, n)
            One measurement, or one per row. Labels are aligned to `observation_names`.

        Returns
        -------
        array of shape (r,) or (m, r)

        Raises
        ------
        ValueError
            If a value is missing, or if sizes or labels conflict.

        Examples
        --------
        >>> import obsproj as op
        >>> moments = op.Moments.linear([[1], [1], [1], [1]], op.Gaussian(0, 1))
        >>> op.project(moments, op.Gaussian(0, 1)).transform([1, 2, 3, 4])
        array([5.])
        """
        measurements = self._measurements(y, (1, 2))
        require_complete(measurements, f"use posterior, which marginalises them, or {_REFIT}")
        return measurements @ self.basis

    def posterior(self, y: Any) -> Gaussian:
        """The distribution of the parameters, given Vᵀy.

        Unless `exact` is true, this is only the best linear estimate with its error covariance:
        its intervals hold on average over the prior, but can be far wider than the posterior of
        a nonlinear model. `infer` gives that posterior.

        Parameters
        ----------
        y : array of shape (n,)
            The measurement. If values are missing (NaN, or absent labels), Vᵀy does not exist.
            The result is then the posterior given all the others, unreduced, with a warning.

        Returns
        -------
        Gaussian
            Over all q parameters, even if there are targets, and with their names.

        Raises
        ------
        ValueError
            If sizes or labels conflict, or if values are missing and the projection was saved
            without its model.

        Examples
        --------
        >>> import obsproj as op
        >>> moments = op.Moments.linear([[1], [1], [1]], op.Gaussian(0, 1))
        >>> result = op.project(moments, op.Gaussian(0, 1)).posterior([1, 2, 3])
        >>> result.mean, result.std
        (array([1.5]), array([0.5]))
        """
        measurement = self._measurements(y, (1,))
        missing = np.isnan(measurement)
        if not missing.any():
            innovation = measurement @ self.basis - self._output_mean - self._noise_mean
            return self._reduced.posterior(innovation)
        if self._full is None:
            raise ValueError(
                f"y is missing (NaN) at {describe_indices(missing)}, and this projection does not "
                f"hold the full model that marginalising needs; {_REFIT}"
            )
        return self._full.posterior(measurement)

    def log_likelihood(
        self, forward: Any, y: Any, *, reduced: bool = False
    ) -> Callable[[Array], float]:
        """The function x ↦ log p(Vᵀy | x), for any sampler or optimiser.

        Parameters
        ----------
        forward : callable, or a design of shape (n, q)
            The model. A labelled output or design is aligned to the projection's names.
        y : array of shape (n,)
            The measurement.
        reduced : bool
            Whether `forward` gives the r outputs Vᵀ A(x), which saves the product with V.

        Returns
        -------
        callable
            It takes a vector of q parameters, and gives −∞ where the output is not finite.

        Raises
        ------
        ValueError
            If a value of `y` is missing, or if sizes or labels conflict.

        Examples
        --------
        >>> import obsproj as op
        >>> design = [[1], [1], [1], [1]]
        >>> projection = op.project(op.Moments.linear(design, op.Gaussian(0, 1)), op.Gaussian(0, 1))
        >>> log_likelihood = projection.log_likelihood(design, [1, 2, 3, 4])
        >>> print(round(log_likelihood([2.5]), 3))
        -0.919
        """
        parameters = len(self._reduced.prior.mean)
        data = self.transform(self._measurements(y, (1,))) - self._noise_mean
        if not callable(forward) or hasattr(forward, "matvec"):
            forward, reduced = self._reduced_design(forward, reduced), True
        names = self.parameter_names
        if reduced:
            return LogLikelihood(forward, None, data, parameters, parameter_names=names)
        return LogLikelihood(
            forward, self.basis, data, parameters, self.observation_names, names, self._ignored
        )

    def save(self, path: FilePath) -> None:
        """Write the projection to an .npz file, which appears whole or not at all.

        The unreduced model, which only missing values need, goes with it unless it would make
        the file several times larger.

        Parameters
        ----------
        path : str or path
            The file's name, which is used as it is.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import os, tempfile
        >>> import obsproj as op
        >>> moments = op.Moments.linear([[1], [2]], op.Gaussian(0, 1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     op.project(moments, op.Gaussian(0, 1)).save(f"{folder}/projection.npz")
        ...     os.listdir(folder)
        ['projection.npz']
        """
        save_parts(path, vars(self))

    @classmethod
    def load(cls, path: FilePath) -> "Projection":
        """Read a file that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Projection

        Raises
        ------
        ValueError
            If the file is no projection, is damaged, or comes from a later release.

        Examples
        --------
        >>> import tempfile
        >>> import obsproj as op
        >>> moments = op.Moments.linear([[1], [2]], op.Gaussian(0, 1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     op.project(moments, op.Gaussian(0, 1)).save(f"{folder}/projection.npz")
        ...     op.Projection.load(f"{folder}/projection.npz").rank
        1
        """
        return cls(**load_parts(path))

    def _measurements(self, y: Any, ndim: tuple[int, ...]) -> Array:
        size = len(self.basis)
        y = observations_last(as_labelled(y), size, self._observation_dimension)
        measurements = as_measurement(y, size, ndim, self.observation_names)
        if len(self._ignored):
            measurements = measurements.copy()
            measurements[..., self._ignored] = 0
        return measurements

    def _reduced_design(self, design: Any, reduced: bool) -> Array:
        """VᵀB, in the order of the parameters."""
        prior = self._reduced.prior
        matrix, rows, columns, _ = as_design(design, prior, "forward")
        basis = np.eye(self.rank) if reduced else self.basis
        row_order = None if reduced else match(rows, self.observation_names, "forward", "the data")
        column_order = match(columns, prior.names, "forward", "the parameters")
        if matrix.shape != (shape := (len(basis), len(prior.mean))):
            raise ValueError(
                f"forward has shape {matrix.shape}; pass a {shape} design, or a function"
            )
        result = times(matrix.T, spread_rows(basis, row_order, len(basis))).T
        return in_order(result, column_order, axis=1)

    def __repr__(self) -> str:
        parts = [
            self.method,
            f"{len(self.basis)} → {self.rank}",
            *([] if self.target is None else [f"targets={len(self.target)}"]),
            f"information_loss={self.information_loss:.3g}",
            f"converged={self.converged}",
        ]
        caveat = "" if self.exact else "; posterior is only the best linear estimate: see infer"
        return f"Projection({', '.join(parts)}{caveat})"
