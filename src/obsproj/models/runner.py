"""Running a model at many points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from obsproj.base.checks import as_finite
from obsproj.base.types import Array


def run_forward(forward: Callable[[Array], Any], points: Array) -> Array:
    """The output at each of `points`, one a row."""
    if not callable(forward):
        raise ValueError(f"forward is a {type(forward).__name__}; pass a function of x")
    outputs = np.empty((0, 0))
    for index, point in enumerate(points):
        output = forward(point.copy())
        try:
            output = np.atleast_1d(as_finite(output, "forward's output", (0, 1)))
        except ValueError as error:
            raise ValueError(f"at x = {point}, {error}") from None
        if index == 0:
            outputs = np.empty((len(points), len(output)))
        if len(output) != outputs.shape[1]:
            raise ValueError(
                f"forward returned {len(output)} values at x = {point} and {outputs.shape[1]} "
                "before; it must return one value an observation"
            )
        outputs[index] = output
    return outputs
