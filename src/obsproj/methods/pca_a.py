"""Principal components of the noise-free output: the dominant eigenvectors of C_A."""

from collections.abc import Sequence

import numpy as np

from obsproj.covariance.diagonal import Diagonal
from obsproj.methods.problem import Basis, Problem, nested_bases
from obsproj.spectrum import decompose
from obsproj.subspace import complete, normalise


def bases(problem: Problem, ranks: Sequence[int]) -> list[Basis]:
    identity = Diagonal(np.ones(problem.moments.observations))
    components = decompose(problem.moments, identity, keep=max(ranks)).directions
    components = complete(components, max(ranks), identity, problem.rng)
    return nested_bases(normalise(components, problem.noise.cov), problem, ranks)
