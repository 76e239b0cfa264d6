"""A Gaussian random sketch of the whitened observations, which knows nothing of the model."""

from collections.abc import Sequence

import numpy as np

from obsproj.distributions.gaussian import root_of
from obsproj.methods.problem import Basis, Problem, nested_bases

NESTED = True
LEADING_DIRECTIONS_SUFFICE = True


def bases(problem: Problem, ranks: Sequence[int]) -> list[Basis]:
    draws = problem.rng.standard_normal((max(ranks), problem.moments.observations)).T
    directions = root_of(problem.noise).whiten_adjoint(np.linalg.qr(draws)[0])
    return nested_bases(directions, problem, ranks)
