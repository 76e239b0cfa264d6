"""Hermite polynomial chaos of a total degree, by projection on a tensor Gauss rule."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import factorial

from obsproj.base.checks import as_count
from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian, root_of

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
        """One row a point, one column a polynomial."""
        white = root_of(self.prior).whiten((points - self.prior.mean).T)
        table = hermevander(white, self.degree) / np.sqrt(factorial(np.arange(self.degree + 1)))
        values = np.ones((len(points), len(self._powers)))
        for along_axis, powers in zip(table, self._powers.T, strict=True):
            values *= along_axis[:, powers]
        return values

    def fit(self, outputs: Array) -> "Surrogate":
        """`outputs` holds the model's output at each of `nodes`, one a row."""
        weighted = self._weights[:, None] * self.polynomials(self.nodes)
        return Surrogate(self, outputs.T @ weighted)


@dataclass(frozen=True)
class Surrogate:
    chaos: HermiteChaos
    coefficients: Array

    def __call__(self, x: Array) -> Array:
        return self.coefficients @ self.chaos.polynomials(x[None])[0]
