"""What a method is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from obsproj.gaussian import Gaussian
from obsproj.moments.core import FactoredMoments
from obsproj.spectrum import Spectrum
from obsproj.subspace import complete
from obsproj.validation import Array


@dataclass(frozen=True)
class Problem:
    moments: FactoredMoments
    noise: Gaussian
    spectrum: Spectrum
    rng: np.random.Generator
    y: Array | None = None
    forward: Callable[[Array], Any] | None = None


@dataclass(frozen=True)
class Basis:
    """n × r, with VᵀC_E V = I, and how the solver that found it ended."""

    matrix: Array
    converged: bool = True
    stop_reason: str = "direct solve"


Method = Callable[[Problem, Sequence[int]], list[Basis]]


def load_method(name: str) -> Method:
    return import_module(f"obsproj.methods.{name.replace('-', '_')}").bases


def nested_bases(directions: Array, problem: Problem, ranks: Sequence[int]) -> list[Basis]:
    """The leading columns of the normalised `directions`, completed if there are too few."""
    widest = complete(directions, max(ranks), problem.noise.cov, problem.rng)
    return [Basis(widest[:, :rank]) for rank in ranks]
