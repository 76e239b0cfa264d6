"""The moments of the model that a problem file describes."""

from collections.abc import Callable
from typing import Any

from obsproj.base.types import Array
from obsproj.io.model_file import model_failure
from obsproj.io.problem_file import ProblemFile
from obsproj.moments.estimators import estimate_moments
from obsproj.moments.moments import Moments


def problem_moments(problem: ProblemFile, model_file: str = "forward") -> Moments:
    """`model_file` is the Python file at whose lines a failure of the model is reported."""
    if problem.samples is not None:
        return Moments.from_samples(*problem.samples)
    assert problem.prior is not None
    if problem.forward is None:
        return Moments.linear(problem.design, problem.prior)
    assert problem.estimator is not None
    forward = _reporting(problem.forward, model_file)
    return estimate_moments(forward, problem.prior, problem.estimator)


def _reporting(forward: Callable[[Array], Any], model_file: str) -> Callable[[Array], Any]:
    def reporting(x: Array) -> Any:
        try:
            return forward(x)
        except (Exception, SystemExit) as error:
            raise model_failure(model_file, error, f"at x = {x}") from error

    return reporting
