"""A linear model and its noise, both learnt from runs that already hold their noise.

Such a fit flatters itself on its own runs. So its error is measured by fitting it again without
each tenth of the runs, and predicting that tenth.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from obsproj.base.checks import describe_indices
from obsproj.base.types import EPSILON, Array, Mask
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.covariance.low_rank import DiagonalPlusLowRank
from obsproj.distributions.gaussian import Gaussian, prior_root
from obsproj.linalg.triangular import upper_root
from obsproj.moments.ensemble import FOLDS, centre, folds_of, places_of, sample_prior
from obsproj.moments.moments import Moments
from obsproj.moments.screening import Ensemble
from obsproj.projection.fitting import project
from obsproj.projection.full_model import FullModel
from obsproj.projection.projection import Projection
from obsproj.projection.reduced_model import ReducedModel
from obsproj.projection.ridge import choose_ridge
from obsproj.projection.validation import student_factor

# An estimate that does no better than the prior keeps this much signal, and is given little weight.
_LEAST_EXPLAINED = 1e-2
_FAR_WIDER = 3

Reduce = Callable[[Moments, Gaussian], Projection]


def project_noisy_runs(ensemble: Ensemble, correlated: bool, reduce: Reduce) -> Projection:
    """The projection that `reduce` makes of the learnt model, with held-out error bars."""
    runs = _Runs(ensemble)
    if correlated:
        return _with_correlated_noise(runs, reduce)
    return _with_independent_noise(runs, reduce)


def _with_correlated_noise(runs: "_Runs", reduce: Reduce) -> Projection:
    slopes = runs.fit.slopes
    variances, errors = choose_ridge(runs.white, runs.outputs, runs.folds)
    factor = runs.fit.residual_factor()
    projection = reduce(*runs.model(*_matching_errors(slopes, variances, factor, errors)))

    # The model can overstate the error. If its estimate is a function of the ridge regression's,
    # as it is unless the basis is one of principal components, that error is known directly.
    ridge = _gain(slopes, DiagonalPlusLowRank(variances, factor)) * np.sqrt(variances)
    used = _reduced(projection).white_gain @ projection.basis[runs.varies].T * np.sqrt(variances)
    mixing = np.linalg.lstsq(ridge.T, used.T)[0]
    if np.linalg.norm(ridge.T @ mixing - used.T) > 1e-3 * np.linalg.norm(used):
        return _with_errors(projection, runs.held_out_errors(projection, variances))
    held_out = np.vstack([runs.white[held] for held in runs.folds])
    return _with_errors(projection, (held_out + errors) @ mixing - held_out)


def _with_independent_noise(runs: "_Runs", reduce: Reduce) -> Projection:
    runs.require_noise()
    slopes, variances = runs.fit.slopes, runs.fit.variances()
    projection = reduce(*runs.model(slopes, variances))
    errors = runs.held_out_errors(None)
    # Missing values are marginalised in the unreduced model, whose error must be honest too.
    honest = _matching_errors(slopes, variances, np.empty((len(slopes), 0)), errors)
    if projection.method != "mi" or projection.rank < min(slopes.shape):
        errors = runs.held_out_errors(projection)
    _warn_if_far_wider(_reduced(projection).white_precision_root @ _error_root(errors))
    return replace(_with_errors(projection, errors), _full=FullModel(*runs.model(*honest)))


def _reduced(projection: Projection) -> ReducedModel:
    return cast(ReducedModel, projection._reduced)


def _with_errors(projection: Projection, errors: Array) -> Projection:
    reduced = replace(_reduced(projection), error_root=_error_root(errors))
    return replace(projection, _reduced=reduced)


@dataclass(frozen=True)
class _LinearFit:
    """outputs = `intercept` + `slopes` ξ + `residuals`, by least squares."""

    intercept: Array
    slopes: Array
    residuals: Array
    freedom: int

    @classmethod
    def of(cls, white: Array, outputs: Array) -> "_LinearFit":
        regressors = np.column_stack([np.ones(len(white)), white])
        solution, _, rank, _ = np.linalg.lstsq(regressors, outputs)
        residuals = outputs - regressors @ solution
        return cls(solution[0], solution[1:].T, residuals, len(white) - int(rank))

    def variances(self) -> Array:
        return np.square(self.residuals).sum(axis=0) / max(self.freedom, 1)

    def residual_factor(self) -> Array:
        """F, for which F Fᵀ is the residuals' sample covariance."""
        scaled = self.residuals / np.sqrt(max(len(self.residuals) - 1, 1))
        return (upper_root(scaled) if len(scaled) > scaled.shape[1] else scaled).T


class _Runs:
    """An ensemble's `white` parameters ξ, and the anomalies of those `outputs` that vary."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        prior_mean, deviations, _ = centre(ensemble.parameters)
        self._deviations = deviations
        count, varying = len(deviations), np.count_nonzero(deviations.any(axis=0))
        if count < varying + 2:
            raise ValueError(
                f"{count} samples are too few to estimate the noise beside {varying} parameters; "
                f"pass at least {varying + 2}, or pass noise"
            )
        self._prior, _ = sample_prior(prior_mean, deviations, ensemble.parameter_names)
        root = prior_root(self._prior)
        # Each parameter is taken in its own unit, since they may be very different.
        units = np.where(self._prior.std > 0, self._prior.std, 1)[:, None]
        whitened = np.linalg.lstsq(
            root / units, np.column_stack([prior_mean, deviations.T]) / units
        )[0]
        self._white_mean, self.white = whitened[:, 0], whitened[:, 1:].T

        self._mean, anomalies, _ = centre(ensemble.outputs)
        self.varies = np.count_nonzero(anomalies, axis=0) > 0
        if not self.varies.any():
            raise ValueError("X is the same in every run, so nothing can be learnt from it")
        self.outputs = anomalies[:, self.varies]
        self.fit = _LinearFit.of(self.white, self.outputs)

    @cached_property
    def folds(self) -> list[Mask]:
        """Replicates stay together, or a run would be predicted from its own copy."""
        places = places_of(self._deviations)
        if places.max() + 1 < max(FOLDS, 2 * self.white.shape[1]):  # a few levels, such as classes
            places = places_of(np.hstack([self.outputs, self._deviations]))
        return folds_of(places)

    def require_noise(self) -> None:
        magnitudes = np.square(self._mean[self.varies]) + np.square(self.fit.slopes).sum(axis=1)
        exact = self.varies.copy()
        exact[self.varies] = self.fit.variances() <= (100 * EPSILON) ** 2 * magnitudes
        if exact.any():
            raise ValueError(
                f"X has no noise to estimate in the columns at {describe_indices(exact)}; "
                "pass noise, its covariance"
            )

    def model(
        self, slopes: Array, variances: Array, factor: Array | None = None
    ) -> tuple[Moments, Gaussian]:
        """Over all the outputs. Constant ones get an infinite variance, and so no weight."""
        slopes, variances = self._padded(slopes, 0), self._padded(variances, np.inf)
        cov: Covariance = Diagonal(variances)
        if factor is not None:
            cov = DiagonalPlusLowRank(variances, self._padded(factor, 0))
        names, dimension = self._ensemble.observation_names, self._ensemble.observation_dimension
        output_mean = slopes @ self._white_mean
        moments = Moments(self._prior, output_mean, slopes, None, names, dimension)
        return moments, Gaussian(self._mean - output_mean, cov, names=names)

    def _padded(self, rows: Array, filler: float) -> Array:
        padded = np.full((len(self.varies), *rows.shape[1:]), float(filler))
        padded[self.varies] = rows
        return padded

    def held_out_errors(self, like: Projection | None, ridge: Array | None = None) -> Array:
        """Of ξ, unreduced or reduced `like` a projection. A `ridge` makes the noise correlated."""
        errors, whole = [], self.fit.variances()
        for held in self.folds:
            fit = _LinearFit.of(self.white[~held], self.outputs[~held])
            noise: Covariance
            if ridge is None:
                own = fit.variances()  # zero for an output that varies in the held-out runs alone
                noise = Diagonal(np.where(own > 1e-12 * whole, own, whole))
            else:
                noise = DiagonalPlusLowRank(ridge, fit.residual_factor())
            if like is None:
                gain = _gain(fit.slopes, noise)
            else:
                moments = Moments.linear(fit.slopes, Gaussian(0, 1))
                basis = project(moments, Gaussian(0, noise), like.rank, method=like.method).basis
                gain = _gain(basis.T @ fit.slopes, Diagonal(np.ones(like.rank))) @ basis.T
            errors.append((self.outputs[held] - fit.intercept) @ gain.T - self.white[held])
        return np.vstack(errors)


def _gain(slopes: Array, noise: Covariance) -> Array:
    """What takes the outputs' anomalies to the posterior mean of ξ."""
    weighted = noise.solve(slopes)
    precision = np.eye(slopes.shape[1]) + slopes.T @ weighted
    return cast(Array, np.linalg.solve(precision, weighted.T))


def _error_root(errors: Array) -> Array:
    return upper_root(errors).T * np.sqrt(student_factor(len(errors)) / len(errors))


def _matching_errors(
    slopes: Array, variances: Array, factor: Array, errors: Array
) -> tuple[Array, Array, Array]:
    """Slopes and noise that give the same estimate of ξ, with the covariance P of its `errors`.

    A posterior mean whose error has covariance P responds to ξ by I − P, and has noise of
    covariance (I − P) P. The slopes are scaled to the first, and noise is added along them to
    reach the second. None is taken away, so an estimate little better than the prior is shrunk.
    """
    noise = DiagonalPlusLowRank(variances, factor) if factor.size else Diagonal(variances)
    gain = _gain(slopes, noise)
    unit_response = slopes @ np.linalg.pinv(gain @ slopes, rtol=1e-10)

    axes, spreads, _ = np.linalg.svd(_error_root(errors))
    unexplained = np.minimum(spreads**2, 1 - _LEAST_EXPLAINED)
    response = axes * (1 - unexplained) @ axes.T
    wanted = axes * (unexplained * (1 - unexplained)) @ axes.T
    excess, directions = np.linalg.eigh(wanted - gain @ noise.multiply(gain.T))
    added = unit_response @ (directions * np.sqrt(excess.clip(0)))
    return unit_response @ response, variances, np.hstack([factor, added])


def _warn_if_far_wider(relative_root: Array) -> None:
    if (ratio := np.linalg.norm(relative_root, 2)) > _FAR_WIDER:
        warnings.warn(
            f"on held-out runs, the error is up to {ratio:.3g} times what independent noise would "
            "give. The posterior's error bars allow for this, but the information and the "
            "likelihood do not; noise='correlated' may predict far better",
            stacklevel=5,
        )
