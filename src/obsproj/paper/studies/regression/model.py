"""Chebyshev regression with correlated noise (section 4 of the paper)."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from obsproj.base.types import Array, Tree
from obsproj.distributions.gaussian import Gaussian, gaussian_from_tree, gaussian_to_tree
from obsproj.moments.moments import Moments
from obsproj.paper.kernels import exponential
from obsproj.paper.linear import Linear


def build_model(
    observations: int, parameters: int, prior_std: float, points_seed: int | None
) -> Tree:
    """Without a seed, the points are equispaced."""
    if points_seed is None:
        points = np.linspace(-1, 1, observations)
    else:  # the legacy generator is the one that gives the authors' points
        points = np.random.RandomState(points_seed).uniform(-1, 1, observations)
    degrees = np.linspace(0, 1, parameters)
    distances = np.sqrt(1200) * np.abs(degrees[:, None] - degrees)
    matern = prior_std**2 * (1 + distances) * np.exp(-distances)
    prior = gaussian_to_tree(Gaussian(2 * degrees - 1, matern))
    return {"points": points, "design": chebvander(points, parameters - 1), "prior": prior}


def build_noise(model: Tree, std: float, length: float, nugget: float) -> Gaussian:
    return Gaussian(_noise_mean(model["points"]), exponential(model["points"], std, length, nugget))


def measure(model: Tree, noise: Gaussian, rng: np.random.Generator, file: str | None) -> Tree:
    """The measurement in `file`, or else a draw from the model."""
    if file is None:
        truth = gaussian_from_tree(model["prior"]).sample(1, rng)
        return {"y": truth @ model["design"].T + noise.sample(1, rng)}
    points, values = np.loadtxt(file, delimiter=",", skiprows=1, unpack=True)
    if points.shape != model["points"].shape or not np.allclose(points, model["points"]):
        raise ValueError(f"{file} was measured at other points than the model's")
    return {"y": values[None]}


def forward_model(model: Tree) -> Linear:
    return Linear(model["design"])


def analytic_moments(model: Tree) -> Moments:
    return Moments.linear(model["design"], gaussian_from_tree(model["prior"]))


def fitted_curve(coefficients: Array, points: Array) -> Array:
    return chebvander(points, len(coefficients) - 1) @ coefficients + _noise_mean(points)


def _noise_mean(points: Array) -> Array:
    return np.cos(4 * np.pi * points)
