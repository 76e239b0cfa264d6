"""Bases in the form that everything downstream assumes: VᵀC_E V = I, so reduced noise is white."""

from typing import Protocol

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from obsproj.base.types import Array


class Metric(Protocol):
    """What a basis needs of the noise covariance C_E."""

    size: int

    def multiply(self, x: Array) -> Array: ...

    def scale(self) -> Array: ...


def normalise(basis: Array, noise: Metric) -> Array:
    """The basis with VᵀC_E V = I whose first r columns span the same space, for every r."""
    scale = noise.scale()[:, None]
    orthonormal, upper = qr(scale * basis, mode="economic", overwrite_a=True, check_finite=False)
    basis = orthonormal * np.where(upper.diagonal() < 0, -1, 1) / scale
    for _ in range(2):
        upper, failed = lapack.dpotrf(basis.T @ noise.multiply(basis))
        if failed:
            raise ValueError(
                "the noise covariance is indefinite or singular on this basis; lower the rank, "
                "or add the variance of an independent error to its diagonal"
            )
        basis = solve_triangular(upper, basis.T, trans="T", check_finite=False).T
        # One pass leaves an error of ε times the squared condition number of `upper`.
        # A triangular matrix is its own LU factorisation; dtrcon needs SciPy 1.15.
        if lapack.dgecon(upper, np.linalg.norm(upper, 1))[0] > 1e-2:
            break
    return basis


def complete(basis: Array, rank: int, noise: Metric, rng: np.random.Generator) -> Array:
    """The first `rank` columns of a normalised basis, with random ones if it has too few.

    The random columns are standard normal in units of each observation's standard deviation,
    drawn one after another, and made uncorrelated with the columns before them.
    """
    missing = rank - basis.shape[1]
    if missing <= 0:
        return basis[:, :rank]
    draws = rng.standard_normal((missing, noise.size)).T / noise.scale()[:, None]
    extended = normalise(np.hstack([basis, draws]), noise)
    extended[:, : basis.shape[1]] = basis
    return extended
