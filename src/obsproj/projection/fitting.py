"""From moments and noise to a projection, or to the full posterior."""

import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from obsproj.base.checks import as_count, as_measurement, require_complete
from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian, sized
from obsproj.linalg.products import product
from obsproj.methods.problem import Basis, Problem
from obsproj.methods.registry import Method, load_method
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import decompose
from obsproj.projection.full_model import FullModel
from obsproj.projection.projection import Projection
from obsproj.projection.reduced_model import ReducedModel

# The loss is a difference of two informations, and cannot be told from zero below this.
_LOSS_RESOLUTION = 1e-12


def project(
    moments: Moments,
    noise: Gaussian,
    rank: int | None = None,
    *,
    tol: float | None = None,
    method: str = "mi",
    y: Any = None,
    forward: Callable[[Array], Any] | None = None,
    rng: np.random.Generator | int = 0,
) -> Projection:
    """Find `rank` combinations of the observations, or the fewest that lose at most `tol`.

    With neither, the rank is that of C_A, at which MI loses nothing. `method` is "mi", "kld"
    (which needs the measurement `y`), "ekld", "pca-a", "pca-y" or "pca-yn". `rng` draws the
    columns that complete a basis beyond the rank of C_A.
    """
    noise = _checked_noise(moments, noise)
    chosen = load_method(method)
    check_rank_or_tol(rank, tol, moments.observations)
    if chosen.needs_measurement and y is not None:
        y = as_measurement(y, moments.observations)
        require_complete(y, "drop those rows from the model, or use method 'mi'")

    spectrum = decompose(
        moments, noise.cov, keep=rank if chosen.leading_directions_suffice else None
    )
    problem = Problem(moments, noise, spectrum, np.random.default_rng(rng), y, forward)
    if tol is not None:
        basis = _smallest_basis(problem, chosen, max(tol, _LOSS_RESOLUTION))
    else:
        (basis,) = chosen.bases(problem, [rank or max(len(spectrum.singular_values), 1)])
    if not basis.converged:
        warnings.warn(f"method {method!r} did not converge: {basis.stop_reason}", stacklevel=2)
    return assemble(problem, basis, method, chosen.from_spectrum)


def posterior(moments: Moments, noise: Gaussian, y: Any) -> Gaussian:
    """The posterior given all of `y`, to compare a projection's with. NaN is marginalised."""
    noise = _checked_noise(moments, noise)
    return FullModel(moments, noise).posterior(as_measurement(y, moments.observations))


def assemble(
    problem: Problem, basis: Basis, method: str, from_spectrum: bool = False
) -> Projection:
    moments, noise, matrix = problem.moments, problem.noise, basis.matrix
    if from_spectrum:  # the spectrum has VᵀF already, and the columns beyond it see no signal
        signal = np.pad(problem.spectrum.signal, ((0, matrix.shape[1]), (0, 0)))[: matrix.shape[1]]
    else:
        signal = moments.projected_factor(matrix)
    reduced = ReducedModel(moments.prior, signal)
    total = problem.spectrum.information
    kept = reduced.information_by_rank() / total if total else np.ones(matrix.shape[1])
    return Projection(
        matrix,
        method,
        total,
        np.clip(1 - kept, 0, 1),
        basis.converged,
        basis.stop_reason,
        reduced,
        product(matrix.T, moments.mean),
        product(matrix.T, noise.mean),
        FullModel(moments, noise),
    )


def check_rank_or_tol(rank: int | None, tol: float | None, observations: int) -> None:
    if rank is not None and tol is not None:
        raise ValueError(f"both rank={rank!r} and tol={tol!r} were given; pass one of them")
    if rank is not None and as_count(rank, "rank") > observations:
        raise ValueError(
            f"rank is {rank}, but there are only {observations} observations; "
            f"choose a rank from 1 to {observations}"
        )
    if tol is not None and not (isinstance(tol, Real) and 0 <= float(tol) < 1):
        raise ValueError(
            f"tol is {tol!r}; pass the fraction of the information that may be lost, "
            "at least 0 and below 1"
        )


def _checked_noise(moments: Moments, noise: Gaussian) -> Gaussian:
    if not isinstance(moments, Moments):
        raise ValueError(
            f"moments is a {type(moments).__name__}; pass obsproj.Moments.linear(design, prior) "
            "or another Moments"
        )
    return sized(noise, moments.observations, "noise")


def _smallest_basis(problem: Problem, method: Method, tol: float) -> Basis:
    # MI loses the least at every rank, so no method can do with fewer columns.
    rank = 1 + int(np.argmax(problem.spectrum.loss_estimate() <= tol))
    size = problem.moments.observations
    while True:
        (basis,) = method.bases(problem, [rank])
        if method.from_spectrum:
            return basis
        meets = assemble(problem, basis, method.name).loss_curve <= tol
        if method.nested and meets.any():
            return Basis(basis.matrix[:, : 1 + np.argmax(meets)].copy())
        if meets[-1] or rank == size:
            return basis
        rank = min(2 * rank, size) if method.nested else rank + 1
        _refuse_huge_basis(size, rank, method.name)


def _refuse_huge_basis(size: int, rank: int, method: str) -> None:
    if size * rank > 2**28:
        raise ValueError(
            f"method {method!r} needs more than {rank // 2} columns of {size} entries to meet "
            "tol, which is a dense matrix of over 1 GB; raise tol, or use method 'mi'"
        )
