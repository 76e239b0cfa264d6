"""A user's problem file as a study.

Each step is also given `part`, its own slice of the file, so that only a change there reruns it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from obsproj.base.checks import as_measurement, require_complete
from obsproj.base.types import Array, Tree
from obsproj.distributions.gaussian import (
    Gaussian,
    as_prior,
    gaussian_from_tree,
    gaussian_to_tree,
    sized,
)
from obsproj.io.model_file import load_function
from obsproj.io.problem_file import load_problem
from obsproj.io.problem_spec import read_spec
from obsproj.models.runner import run_forward
from obsproj.moments.moments import Moments
from obsproj.paper.linear import Linear


def build_model(file: str, part: Any, files: list[str]) -> Tree:
    problem = load_problem(file)
    if problem.samples is not None:
        return {"x": problem.samples[0], "a": problem.samples[1]}
    prior = gaussian_to_tree(as_prior(problem.prior))
    return {"prior": prior, "design": problem.design, "forward": read_spec(file).get("forward")}


def build_noise(model: Tree, file: str, part: Any, files: list[str]) -> Gaussian:
    problem = load_problem(file)
    if problem.noise.mean.ndim or problem.forward is None:
        return problem.noise
    size = run_forward(problem.forward, model["prior"]["mean"][None]).shape[1]
    return sized(problem.noise, size, "noise")


def measure(
    model: Tree, noise: Gaussian, rng: np.random.Generator, file: str, part: Any, files: list[str]
) -> Tree:
    y = as_measurement(load_problem(file).measurement, noise.cov.size)
    require_complete(y, f"drop those rows from the model, or the measurement from {file}")
    return {"y": y[None]}


def forward_model(model: Tree) -> Callable[[Array], Any] | None:
    if "forward" in model:
        return load_function(**model["forward"])
    return Linear(model["design"]) if "design" in model else None


def analytic_moments(model: Tree) -> Moments:
    if "design" in model:
        return Moments.linear(model["design"], gaussian_from_tree(model["prior"]))
    return Moments.from_samples(model["x"], model["a"])
