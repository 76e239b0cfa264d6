"""The projection as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from obsproj.base.checks import describe_indices
from obsproj.base.types import EPSILON, Array
from obsproj.distributions.gaussian import Gaussian, root_of
from obsproj.methods.registry import load_method
from obsproj.moments.moments import Moments
from obsproj.projection.fitting import project


class ObservationProjector(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Learns a projection from simulated observations `X` and their parameters `y`, one a row.

    With `noise` (a `Gaussian`, or a covariance in any form that it takes), the `X` given to `fit`
    is free of noise. Without it, `X` includes its noise, which is taken to be independent between
    observations and is estimated from what a linear fit to `y` leaves. `rank`, `tol` and `method`
    are those of `project`, but for "kld", which serves one measurement only.

    After `fit`, `projection_` is the `Projection` and `components_` its basis, r × n.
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
        if load_method(self.method).needs_measurement:
            raise ValueError(
                f"method {self.method!r} is fitted to one measurement; use 'ekld' or 'mi'"
            )
        X, y = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True, ensure_min_samples=2
        )
        try:
            moments = Moments.from_samples(y, X)
        except ValueError as error:
            raise ValueError(f"y cannot serve as the parameters x: {error}") from None
        if self.noise is None:
            moments, noise = _linear_part_and_noise(moments, len(X))
        else:
            noise = self.noise if isinstance(self.noise, Gaussian) else Gaussian(0, self.noise)
        self.projection_ = project(moments, noise, self.rank, tol=self.tol, method=self.method)
        self.components_ = self.projection_.basis.T
        self._n_features_out = self.projection_.rank
        return self

    def transform(self, X: Any) -> Array:
        """Vᵀx for each row of `X`."""
        check_is_fitted(self)
        return self.projection_.transform(validate_data(self, X, dtype=np.float64, reset=False))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        return tags


def _linear_part_and_noise(moments: Moments, samples: int) -> tuple[Moments, Gaussian]:
    size = moments.parameters
    if samples < size + 2:
        raise ValueError(
            f"{samples} samples are too few to estimate the noise beside {size} parameters; "
            f"pass at least {size + 2}, or pass noise"
        )
    linear, residual = np.hsplit(moments.factor, [size])
    variances = np.square(residual).sum(axis=1) * (samples - 1) / (samples - 1 - size)
    magnitudes = np.square(moments.mean) + np.square(linear).sum(axis=1)
    if (exact := variances <= (100 * EPSILON) ** 2 * magnitudes).any():
        raise ValueError(
            f"X has no noise to estimate in the columns at {describe_indices(exact)}; "
            "pass noise, its covariance, or remove those columns if they are constant"
        )
    design = root_of(moments.prior).whiten_adjoint(linear.T).T
    offset = moments.mean - design @ moments.prior.mean
    return Moments.linear(design, moments.prior), Gaussian(offset, variances)
