"""Calling a user's LinearOperator, which may reuse its buffers or work in single precision."""

from collections.abc import Callable
from typing import Any

import numpy as np

from obsproj.base.checks import as_real
from obsproj.base.types import Array

_SINGLE_EPSILON = float(np.finfo(np.float32).eps)


class Action:
    """Products with an operator, each as a new array of double precision."""

    def __init__(self, operator: Any, name: str) -> None:
        if np.dtype(getattr(operator, "dtype", float)).kind == "c":
            raise ValueError(f"{name} is a complex operator; pass a real one, with dtype=float")
        self._operator, self._name = operator, name
        self._takes_matrices = self._agrees_on_matrices()

    def multiply(self, x: Array) -> Array:
        if x.ndim == 1:
            return self.call(self._operator.matvec, x)
        if self._takes_matrices:
            return self.call(self._operator.__matmul__, x)
        return self._by_columns(x)

    def call(self, method: Callable[[Array], Any], x: Array) -> Array:
        """`method` sees a copy of `x`, and what it returns is copied too."""
        result = method(x.copy())
        # An inverse FFT leaves round-off in the imaginary part of a real result.
        if np.iscomplexobj(result) and np.abs(result.imag).max() <= 1e-6 * np.abs(result).max():
            result = result.real
        return np.array(as_real(result, f"the output of {self._name}", (1, 2))).reshape(x.shape)

    def round_off(self, probes: Array, scale: Array) -> float:
        """The relative error of a product, from how far two `probes` show it to be from linear."""
        weights = np.array([np.pi, -np.e])
        mixed = self.multiply(probes @ weights) / scale
        error = np.linalg.norm(mixed - self.multiply(probes) @ weights / scale)
        relative = float(error / np.linalg.norm(mixed))
        if relative > 1e-3:
            raise ValueError(
                f"{self._name} is not linear: C(u + v) differs from Cu + Cv by {relative:.1e} of "
                "its size; check its matvec, and compute in single precision at least"
            )
        return max(relative, _SINGLE_EPSILON) if relative > 1e-10 else 0.0

    def _by_columns(self, x: Array) -> Array:
        result = np.empty(x.shape, order="F")
        for index, column in enumerate(x.T):
            result[:, index] = self.multiply(column)
        return result

    def _agrees_on_matrices(self) -> bool:
        """SciPy stacks the results of `matvec`, which are all one array if it reuses a buffer."""
        probes = np.random.default_rng(2).standard_normal((self._operator.shape[0], 2))
        expected = self._by_columns(probes)
        try:
            together = self.call(self._operator.__matmul__, probes)
        except (ValueError, TypeError, IndexError, AttributeError, MemoryError):
            return False  # its matvec takes only flat vectors
        errors = np.abs(together - expected).sum(axis=1)
        return bool((errors <= 1e-2 * np.abs(expected).sum(axis=1)).mean() > 0.99)
