"""The projection as a scikit-learn transformer."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from obsproj.base.checks import describe_indices, unmasked
from obsproj.base.labels import Labelled, as_labelled, in_order, labels_of, match
from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian
from obsproj.methods.registry import load_method
from obsproj.moments.axes import observations_last
from obsproj.moments.moments import Moments
from obsproj.moments.screening import Ensemble, as_ensemble
from obsproj.projection.fitting import project
from obsproj.projection.noisy_runs import project_noisy_runs
from obsproj.projection.projection import Projection


class ObservationProjector(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A scikit-learn transformer that learns a projection from runs of a model.

    In scikit-learn's terms, `X` holds the observations and `y` the parameters behind them.

    Parameters
    ----------
    rank : int, optional
        The number r of combinations to keep.
    tol : float, optional
        Instead of `rank`, the fraction of the information that may be lost.
    method : str
        As in `project`, except for methods that need a measurement or the model itself.
    noise : None, "correlated", a Gaussian or a covariance
        With None, `X` includes noise that is independent between observations. With
        "correlated", it includes noise of any covariance, such as the variation of components
        that are of no interest. Both are estimated from what a linear fit to `y` leaves. With a
        `Gaussian`, or a covariance in any form that one takes, `X` is free of noise at `fit`.

    Attributes
    ----------
    projection_ : Projection
        Its `posterior` estimates the parameters, with the error measured on held-out runs.
    components_ : array of shape (r, n)
        The combinations, one per row.
    n_features_in_ : int
    feature_names_in_ : array of shape (n,)
        Only if `X` was a data frame with text for its columns' names.

    Examples
    --------
    >>> import numpy as np
    >>> import obsproj as op
    >>> rng = np.random.default_rng(0)
    >>> amounts = rng.standard_normal((60, 5))
    >>> spectra = amounts @ rng.random((5, 400)) + 0.01 * rng.standard_normal((60, 400))
    >>> projector = op.ObservationProjector(noise="correlated")
    >>> projector.fit_transform(spectra, amounts[:, :2]).shape
    (60, 2)
    """

    def __init__(
        self,
        rank: int | None = None,
        *,
        tol: float | None = None,
        method: str = "mi",
        noise: Any = None,
    ) -> None:
        self.rank = rank
        self.tol = tol
        self.method = method
        self.noise = noise

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the projection.

        Parameters
        ----------
        X : array of shape (N, n)
            The observations, one run per row. A run with a missing or masked value is left out,
            with a warning.
        y : array of shape (N, q) or (N,)
            The parameters of each run. If both have labelled rows, they are matched by label.

        Returns
        -------
        ObservationProjector
            This transformer.

        Raises
        ------
        ValueError
            If sizes or labels conflict, or if the noise is to be estimated from fewer than q + 2
            runs.

        Examples
        --------
        >>> import obsproj as op
        >>> X, y = [[0, 0], [1, 2], [2, 4], [3, 6]], [0, 1, 2, 3]
        >>> op.ObservationProjector(noise=0.01).fit(X, y).components_.shape
        (1, 2)
        """
        self._check_options()
        ensemble = _as_runs(X, y)
        validate_data(self, X if _is_frame(X) else ensemble.outputs, skip_check_array=True)
        if self.noise is None or isinstance(self.noise, str):
            self.projection_ = project_noisy_runs(ensemble, self.noise is not None, self._project)
        else:
            noise = self.noise if isinstance(self.noise, Gaussian) else Gaussian(0, self.noise)
            self.projection_ = self._project(Moments._from_ensemble(ensemble), noise)
        self.components_ = self.projection_.basis.T
        self._n_features_out = self.projection_.rank
        return self

    def transform(self, X: Any) -> Array:
        """Reduce each row of observations to r numbers.

        Parameters
        ----------
        X : array of shape (m, n)
            Labelled columns may come in any order.

        Returns
        -------
        array of shape (m, r)
            A row with a missing or masked value gives NaN, with a warning.

        Raises
        ------
        ValueError
            If the number or the labels of the columns are not those that `fit` saw.

        Examples
        --------
        >>> import obsproj as op
        >>> X, y = [[0, 0], [1, 2], [2, 4], [3, 6]], [0, 1, 2, 3]
        >>> op.ObservationProjector(noise=0.01).fit(X, y).transform([[1, 2]]).round(2)
        array([[22.36]])
        """
        check_is_fitted(self)
        values, projection = self._aligned(X), self.projection_
        used = np.ones(values.shape[1], dtype=bool)
        used[projection._ignored] = False
        missing = ~np.isfinite(values)
        if not missing.any():
            return values @ projection.basis
        reduced = np.where(missing, 0, values) @ projection.basis
        if (incomplete := missing[:, used].sum(axis=1) > 0).any():
            reduced[incomplete] = np.nan
            warnings.warn(
                f"X has missing or infinite values in the rows at {describe_indices(incomplete)}, "
                "which give NaN; projection_.posterior can use the values that such a row has",
                stacklevel=3,
            )
        return reduced

    def _aligned(self, X: Any) -> Array:
        """One measurement per row, with the columns in the order that `fit` saw."""
        projection = self.projection_
        table = observations_last(
            _checked(X, "X"), self.n_features_in_, projection._observation_dimension
        )
        try:
            order = match(labels_of(table, 1), projection.observation_names, "X", "the fitted X")
        except ValueError:
            if _is_frame(X):  # scikit-learn's own message, if it has one
                validate_data(self, X, skip_check_array=True, reset=False)
            raise
        values = in_order(table.values, order, axis=1)
        # scikit-learn knows only the names of data frames, and would warn that others are missing.
        known_to_sklearn = _is_frame(X) and hasattr(self, "feature_names_in_")
        matched_here = labels_of(table, 1) and projection.observation_names
        if order is None and (
            known_to_sklearn or not matched_here or values.shape[1] != self.n_features_in_
        ):
            validate_data(self, X if _is_frame(X) else values, skip_check_array=True, reset=False)
        return values

    def _project(self, moments: Moments, noise: Gaussian) -> Projection:
        return project(moments, noise, self.rank, tol=self.tol, method=self.method)

    def _check_options(self) -> None:
        method = load_method(self.method)
        if method.needs_measurement or method.needs_model:
            needed = "one measurement" if method.needs_measurement else "the model itself"
            raise ValueError(f"method {self.method!r} is fitted to {needed}; use 'ekld' or 'mi'")
        if isinstance(self.noise, str) and self.noise != "correlated":
            raise ValueError(
                f"noise is {self.noise!r}; pass None, 'correlated', a Gaussian or a covariance"
            )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = True
        return tags


def _as_runs(X: Any, y: Any) -> Ensemble:
    if y is None:
        raise ValueError(
            "ObservationProjector requires y to be passed, but the target y is None; "
            "pass the parameters of each run"
        )
    outputs, parameters = _checked(X, "X"), _checked(y, "y", ensure_2d=False)
    try:
        # scikit-learn's splitters shuffle a frame and a plain array together.
        return as_ensemble(parameters, outputs, paired=True)
    except ValueError as error:
        raise ValueError(f"with y as the parameters x, and X as the outputs a: {error}") from None


def _checked(value: Any, name: str, ensure_2d: bool = True) -> Labelled:
    """`value` after scikit-learn's checks, which would drop its labels and its mask."""
    labelled = as_labelled(value)
    values = value if issparse(value) else unmasked(labelled.values)
    if isinstance(values, list | np.matrix):
        values = np.asarray(values)  # which also lets a list's complex numbers be seen and refused
    values = check_array(
        values, dtype=np.float64, ensure_all_finite=False, ensure_2d=ensure_2d, input_name=name
    )
    return replace(labelled, values=values)


def _is_frame(value: Any) -> bool:
    return hasattr(value, "columns")
