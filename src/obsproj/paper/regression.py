"""Chebyshev regression with correlated noise (section 4 of the paper)."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from obsproj.gaussian import Gaussian
from obsproj.validation import Array


def random_points(count: int, seed: int) -> Array:
    # The legacy generator is the one that gives the authors' points.
    return np.random.RandomState(seed).uniform(-1, 1, count)


def design(points: Array, parameters: int) -> Array:
    return chebvander(points, parameters - 1)


def prior(parameters: int, std: float) -> Gaussian:
    """A linear trend in the coefficients, with a Matérn 3/2 covariance between degrees."""
    degrees = np.linspace(0, 1, parameters)
    distances = np.sqrt(1200) * np.abs(degrees[:, None] - degrees)
    return Gaussian(2 * degrees - 1, std**2 * (1 + distances) * np.exp(-distances))


def noise_mean(points: Array) -> Array:
    return np.cos(4 * np.pi * points)
