"""The generalised eigenproblem C_A v = ν C_E v, as an SVD of the factor of C_A."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, svd

from obsproj.base.types import EPSILON, Array
from obsproj.distributions.covariance.base import Covariance, RootedCovariance
from obsproj.distributions.covariance.dense import Dense
from obsproj.linalg.products import gram, product
from obsproj.linalg.tall_svd import multiply, orthonormalise
from obsproj.moments.moments import Moments

_ROUND_OFF = 100 * EPSILON


@dataclass(frozen=True)
class Spectrum:
    """Coordinates V in which C_E = I and C_A = diag(ν), for the ν that are not zero.

    `directions` is V, or its leading columns; `singular_values` is √ν; `signal` is VᵀF.
    """

    directions: Array
    singular_values: Array
    signal: Array

    @property
    def information(self) -> float:
        """I(Y, X), in nats."""
        return 0.5 * float(np.log1p(self.singular_values**2).sum())

    def loss_estimate(self) -> Array:
        """The a priori relative loss of information with 1, 2, … directions."""
        gains = 0.5 * np.log1p(self.singular_values**2)
        # Summed from the small end, so that small losses keep their digits.
        lost = np.append(np.cumsum(gains[:0:-1])[::-1], 0)
        return lost / self.information if self.information else lost


def decompose(moments: Moments, noise: Covariance, keep: int | None = None) -> Spectrum:
    """The whole spectrum, with its first `keep` directions."""
    coordinates, to_directions = _white_coordinates(moments.columns, noise)
    if moments.mixing is not None:
        coordinates = product(coordinates, moments.mixing)
    left, values, right = _significant_svd(coordinates)
    # Singular vectors come with arbitrary signs; these depend on neither units nor LAPACK.
    signs = np.sign(right[np.arange(len(right)), np.abs(right).argmax(axis=1)])
    directions = to_directions((left * signs)[:, :keep])
    return Spectrum(directions, values, (values * signs)[:, None] * right)


def _significant_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD, less the directions that are round-off."""
    left, values, right = svd(matrix, full_matrices=False)
    kept = values > _ROUND_OFF * values.max(initial=0)
    if len(values) and values[0] > 1e6 * max(values[-1], 1):
        # An error of ε σ₁ would now show beside the noise. Jacobi's error is relative to each
        # column, so a vague prior or a large unit in one parameter does not drown the others.
        wide = matrix.shape[0] < matrix.shape[1]
        scaled, u, v, scaling, *_ = lapack.dgejsv(matrix.T if wide else matrix, joba=2, jobp=0)
        left, right = (v, u.T) if wide else (u, v.T)
        values = scaled * scaling[0] / scaling[1]
        round_off = _ROUND_OFF * np.abs(right) @ np.linalg.norm(matrix, axis=0)
        kept = (values > _ROUND_OFF * values[0]) | (values > np.maximum(round_off, 1e-6))
    return left[:, kept], values[kept], right[kept]


def _white_coordinates(columns: Array, noise: Covariance) -> tuple[Array, Callable[[Array], Array]]:
    """Vᵀ`columns` for a normalised V that loses nothing of them, and the product with that V."""
    if isinstance(noise, RootedCovariance) and len(columns) < 4 * columns.shape[1]:
        # Nearly square: Gram matrices would save nothing over LAPACK.
        return noise.whiten(columns), noise.whiten_adjoint
    if isinstance(noise, Dense):
        # Whitening once is cheaper than a solve for each Gram matrix, and loses fewer digits.
        white, transform, coordinates = orthonormalise(noise.whiten(columns), gram, overwrite=True)
        return coordinates, lambda x: noise.whiten_adjoint(product(white, product(transform, x)))
    turned, transform, coordinates = orthonormalise(columns, noise.gram, overwrite=False)

    def to_directions(x: Array) -> Array:
        coloured = multiply(turned, product(transform, x), overwrite=turned is not columns)
        return noise.solve_in_place(coloured)

    return coordinates, to_directions
