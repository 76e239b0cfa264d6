"""What MOPED and the gradient-based basis share."""

from collections.abc import Sequence

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.gaussian import root_of
from obsproj.methods.problem import Basis, Problem, nested_bases
from obsproj.models.derivatives import differentiate
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import decompose


def sensitivity_bases(problem: Problem, ranks: Sequence[int], points: Array) -> list[Basis]:
    """The dominant eigenvectors, in the noise's metric, of the mean of J C_X Jᵀ over `points`."""
    prior = problem.moments.prior
    if problem.forward is None:
        raise ValueError("this method needs the model's Jacobian, which samples alone do not give")
    jacobian, root = differentiate(problem.forward, prior).jacobian, root_of(prior).root()
    factor = np.hstack([jacobian(point) @ root for point in points]) / np.sqrt(len(points))
    linearised = Moments(prior, problem.moments.mean, factor)
    return nested_bases(
        decompose(linearised, problem.noise.cov, max(ranks)).directions, problem, ranks
    )
