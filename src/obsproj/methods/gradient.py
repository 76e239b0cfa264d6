"""The gradient-based basis: from the prior mean of the whitened J C_X Jᵀ, by Monte Carlo."""

from collections.abc import Sequence

from obsproj.methods.problem import Basis, Problem
from obsproj.methods.sensitivity import sensitivity_bases

_JACOBIANS = 200


def bases(problem: Problem, ranks: Sequence[int]) -> list[Basis]:
    return sensitivity_bases(problem, ranks, problem.moments.prior.sample(_JACOBIANS, problem.rng))
