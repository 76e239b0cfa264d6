"""MOPED, or score compression: the span of C_E⁻¹J at the prior mean. It has q columns at most."""

from collections.abc import Sequence

from obsproj.methods.problem import Basis, Problem
from obsproj.methods.sensitivity import sensitivity_bases


def bases(problem: Problem, ranks: Sequence[int]) -> list[Basis]:
    return sensitivity_bases(problem, ranks, problem.moments.prior.mean[None])
