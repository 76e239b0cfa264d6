"""The reduced log-likelihood. A class, not a closure, so that samplers can send it to workers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.base.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class LogLikelihood:
    """`model` is a function or a matrix. Without a `basis`, its output is already reduced."""

    model: Any
    basis: Array | None
    data: Array
    parameters: int

    def __call__(self, x: Any) -> float:
        # A copy that autograd can trace, in case the model overwrites its argument.
        x = x + 0.0 if np.ndim(x) and hasattr(x, "dtype") else np.array(x, dtype=float, ndmin=1)
        if x.shape != (self.parameters,):
            raise ValueError(
                f"x has shape {x.shape}; pass a vector of {self.parameters} parameters"
            )
        output = self.model(x) if callable(self.model) else self.model @ x
        size = len(self.data if self.basis is None else self.basis)
        if (np.shape(output) or (1,)) != (size,):
            raise ValueError(
                f"forward returned shape {np.shape(output)}, not ({size},); return one value an "
                "observation or, with reduced=True, one a column of the basis"
            )
        output = output * np.ones(1)  # a number or a list becomes a vector
        with np.errstate(invalid="ignore", over="ignore"):
            residual = (output if self.basis is None else output @ self.basis) - self.data
            value = -0.5 * (residual @ residual + len(self.data) * np.log(2 * np.pi))
        return value if value > -np.inf else -np.inf
