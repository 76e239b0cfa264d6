"""The reduced log-likelihood. A class, not a closure, so that samplers can send it to workers."""

from typing import Any

import numpy as np

from obsproj.base.checks import as_real, as_vector
from obsproj.base.labels import Aligner, Labels, in_order, values_of
from obsproj.base.types import Array, Indices


class LogLikelihood:
    """x ↦ log p(Vᵀy | x), where `data` is Vᵀy less the noise's mean.

    `model` is a function or a matrix. Without a `basis`, its output is already reduced. A labelled
    output or x is put in the order of the names. The `ignored` outputs may be NaN.
    """

    def __init__(
        self,
        model: Any,
        basis: Array | None,
        data: Array,
        parameters: int,
        observation_names: Labels | None = None,
        parameter_names: Labels | None = None,
        ignored: Indices | None = None,
    ) -> None:
        self.model = model if callable(model) else np.array(model)
        self.basis, self.data, self.parameters = basis, data, parameters
        self._size = len(data if basis is None else basis)
        self._constant = len(data) * np.log(2 * np.pi)
        self._outputs = Aligner(observation_names, "forward's output", "the observations")
        self._inputs = Aligner(parameter_names, "x", "the parameters")
        self._used = None
        if ignored is not None and len(ignored):
            self._used = np.delete(np.arange(self._size), ignored)
            self.basis = None if basis is None else basis[self._used]

    def __call__(self, x: Any) -> float:
        x = self._as_parameters(x)
        output = self._as_output(self.model(x) if callable(self.model) else self.model @ x, x)
        if self._used is not None:
            output = output[self._used]
        with np.errstate(invalid="ignore", over="ignore"):
            residual = (output if self.basis is None else output @ self.basis) - self.data
            value = -0.5 * (residual @ residual + self._constant)
        return value if value > -np.inf else -np.inf

    def _as_parameters(self, x: Any) -> Any:
        """A copy, in case the model overwrites its argument."""
        if _is_plain_vector(x) or _is_traced(x):
            x = x + 0.0 if x.ndim else x * np.ones(1)
        else:
            order = self._inputs.order(x)
            if callable(self.model) and np.ndim(x) == 1 and hasattr(x, "to_numpy"):
                # The model may look its parameters up by name.
                x = (x if order is None else getattr(x, "iloc", x)[order]) + 0.0
            else:
                x = in_order(np.array(as_real(x, "x", (0, 1)), ndmin=1), order)
        if x.shape != (self.parameters,):
            raise ValueError(
                f"x has shape {x.shape}; pass a vector of {self.parameters} parameters"
            )
        return x

    def _as_output(self, output: Any, x: Any) -> Any:
        if _is_plain_vector(output):
            vector = output
        elif _is_traced(x) and _holds_traced(output):
            vector = output * np.ones(1)  # a number or a list becomes an array
            if vector.dtype.kind == "c":
                raise ValueError("forward's output is complex; return real numbers")
            vector = vector.reshape(-1) if max(vector.shape) == vector.size else vector
        else:
            order = self._outputs.order(output)
            vector = np.atleast_1d(as_vector(values_of(output), "forward's output")[0])
            vector = in_order(vector, order)
        if vector.shape != (self._size,):
            raise ValueError(
                f"forward returned shape {vector.shape}, not ({self._size},); return one value per "
                "observation or, with reduced=True, one per column of the basis"
            )
        return vector


def _is_plain_vector(value: Any) -> bool:
    return type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind == "f"


def _is_traced(value: Any) -> bool:
    """Whether autograd or JAX follows this value, so that it must not be made a NumPy array."""
    return hasattr(value, "_trace")


def _holds_traced(output: Any) -> bool:
    if isinstance(output, list | tuple) or getattr(output, "dtype", None) == np.dtype(object):
        return any(map(_is_traced, output))
    return _is_traced(output)
