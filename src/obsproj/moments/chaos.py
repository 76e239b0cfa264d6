"""Hermite polynomial chaos of a total degree, by projection on a tensor Gauss rule."""

import warnings
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from numpy.typing import NDArray

from obsproj.base.checks import as_count
from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian, root_of
from obsproj.moments.axes import first_of

MOST_NODES = 100_000
MOST_DEGREE = 60


class HermiteChaos:
    """The orthonormal polynomials of the white parameters: constant, linear, then the rest."""

    def __init__(self, prior: Gaussian, degree: int) -> None:
        self.prior, self.degree = prior, as_count(degree, "degree")
        size = len(prior.mean)
        if self.degree > MOST_DEGREE or (self.degree + 1) ** size > MOST_NODES:
            raise ValueError(
                f"degree {degree} in {size} parameters needs {degree + 1}^{size} runs, and the "
                f"limits are {MOST_NODES} runs and degree {MOST_DEGREE}; lower the degree, or "
                "use Monte Carlo"
            )
        self._powers = np.array(
            [
                np.bincount(np.array(term, dtype=int), minlength=size)
                for total in range(degree + 1)
                for term in combinations_with_replacement(range(size), total)
            ]
        )
        abscissas, weights = hermegauss(degree + 1)
        grid = np.indices((degree + 1,) * size).reshape(size, -1)
        self._weights = (weights / weights.sum())[grid].prod(axis=0)
        self.nodes: Array = prior.mean + root_of(prior).colour(abscissas[grid]).T

    def polynomials(self, points: Array) -> Array:
        """One row per point, and one column per polynomial."""
        white = root_of(self.prior).whiten((points - self.prior.mean).T)
        from scipy.special import factorial  # slow to import, and only a chaos needs it

        table = hermevander(white, self.degree) / np.sqrt(factorial(np.arange(self.degree + 1)))
        values = np.ones((len(points), len(self._powers)))
        for along_axis, powers in zip(table, self._powers.T, strict=True):
            values *= along_axis[:, powers]
        return values

    def fit(self, outputs: Array) -> "Surrogate":
        """`outputs` holds the model's output at each of `nodes`, one per row."""
        weighted = self._weights[:, None] * self.polynomials(self.nodes)
        return Surrogate(self, outputs.T @ weighted)

    def fit_despite_failures(self, outputs: Array, why: str) -> "Surrogate":
        """Like `fit`, but the rows of failed runs are NaN, and a large offset does no harm."""
        ran = ~np.isnan(outputs[:, 0])
        offset = outputs[np.argmax(self._weights * ran)]
        if ran.all():
            coefficients = self.fit(outputs - offset).coefficients
        else:
            coefficients = self._least_squares(ran, outputs[ran] - offset, why)
        coefficients[:, 0] += offset
        return Surrogate(self, coefficients)

    def _least_squares(self, ran: NDArray[np.bool_], outputs: Array, why: str) -> Array:
        """With the rule's weights, so that with every node it would be the projection."""
        weights = np.sqrt(self._weights[ran])[:, None]
        values = weights * self.polynomials(self.nodes[ran])
        coefficients, _, rank, _ = np.linalg.lstsq(values, weights * outputs, rcond=1e-6)
        failed = f"{np.sum(~ran)} of the chaos's {len(ran)} runs failed ({why})"
        if rank < values.shape[1]:
            raise ValueError(
                f"{failed}, and the others do not determine an expansion of degree {self.degree}; "
                "lower the degree, narrow the prior, or use Monte Carlo"
            )
        which = first_of("run", ~ran, None)
        warnings.warn(f"{failed}: {which}. The expansion is fitted to the others", stacklevel=4)
        return coefficients.T

    def fresh_points(self, count: int, rng: np.random.Generator) -> Array:
        """Draws from the prior, as a Latin hypercube, so that a few cover its tails evenly."""
        strata = rng.permuted(np.tile(np.arange(count), (len(self.prior.mean), 1)), axis=1)
        from scipy.special import ndtri

        white = ndtri((strata + rng.uniform(size=strata.shape)) / count)
        return self.prior.mean + root_of(self.prior).colour(white).T


@dataclass(frozen=True)
class Checks:
    """Fresh runs that measure a surrogate's error.

    Run j has the white coordinates `white[j]`, and its output is m_A + F `white[j]` plus column j
    of `errors`.
    """

    white: Array
    errors: Array


@dataclass(frozen=True)
class Surrogate:
    chaos: HermiteChaos
    coefficients: Array

    def __call__(self, x: Array) -> Array:
        return self.coefficients @ self.chaos.polynomials(x[None])[0]

    def checks(self, points: Array, outputs: Array, why: str) -> Checks:
        """Compare with the model's `outputs` at `points`. Failed runs are NaN, and left out."""
        ran = ~np.isnan(outputs[:, 0])
        failed = f"{np.sum(~ran)} of the {len(ran)} runs that check the chaos failed ({why})"
        if 2 * ran.sum() < len(ran):
            raise ValueError(f"{failed}; narrow the prior to where the model runs")
        if not ran.all():
            warnings.warn(f"{failed}. They are left out", stacklevel=3)
        values = self.chaos.polynomials(points[ran])
        return Checks(values[:, 1:], outputs[ran].T - self.coefficients @ values.T)
