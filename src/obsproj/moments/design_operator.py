"""A design known only by its action. Apart, since SciPy's sparse modules are slow to import."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from obsproj.base.checks import as_finite, physical_memory
from obsproj.base.types import Array
from obsproj.linalg.implicit import Matrix

Product = Callable[[Array], Array]


def checked_operator(operator: Any, name: str) -> Matrix:
    """An operator whose products are new arrays in double precision, and have been tried.

    Its `dtype` says at which precision they are computed. Without an adjoint it is made dense.
    """
    operator = aslinearoperator(operator)
    rows, columns = operator.shape
    is_single = operator.dtype == np.float32
    tolerance = 1e-3 if is_single else 1e-5
    rng = np.random.default_rng(0)
    x, u = rng.standard_normal((columns, 2)), rng.standard_normal((rows, 2))

    forward = _CheckedProduct(operator.matvec, operator.matmat, x, name, tolerance)
    try:
        adjoint = _CheckedProduct(operator.rmatvec, operator.rmatmat, u, name, tolerance)
    except NotImplementedError:
        return _columns_of(forward, operator.shape, name)
    left, right = u * forward(x), x * adjoint(u)
    allowed = tolerance * (np.linalg.norm(left) + np.linalg.norm(right))
    if abs(left.sum() - right.sum()) > allowed:
        raise ValueError(
            f"{name}.rmatvec is not the transpose of {name}.matvec: uᵀ(Bx) is {left.sum():.6g}, "
            f"but (Bᵀu)ᵀx is {right.sum():.6g}; check that both are linear, and match"
        )
    return LinearOperator(
        operator.shape,
        matvec=forward,
        rmatvec=adjoint,
        matmat=forward,
        rmatmat=adjoint,
        dtype=np.float32 if is_single else float,
    )


class _CheckedProduct:
    """Multiplies `several` vectors at once, if that agrees with a `single` one at a time."""

    def __init__(
        self, single: Product, several: Product, probe: Array, name: str, tolerance: float
    ) -> None:
        self._single, self._several, self._name = single, several, name
        self._at_once = False
        expected = self(probe)
        # SciPy's default hands matvec a column of shape (n, 1), on which it may fail.
        with suppress(ValueError, TypeError, IndexError):
            error = np.linalg.norm(self._checked(several, probe) - expected)
            self._at_once = bool(error <= tolerance * np.linalg.norm(expected))

    def __call__(self, x: Array) -> Array:
        if x.ndim == 1:
            return self._checked(self._single, x)
        if self._at_once:
            return self._checked(self._several, x)
        return np.array([self._checked(self._single, column) for column in x.T]).T

    def _checked(self, apply: Product, x: Array) -> Array:
        # Copies both ways, since operators overwrite their input and reuse their output.
        return as_finite(apply(x.copy()), f"the output of {self._name}", (1, 2)).copy()


def _columns_of(forward: Product, shape: tuple[int, int], name: str) -> Array:
    rows, columns = shape
    if columns > 10**5 or 16 * rows * columns > physical_memory():
        raise ValueError(
            f"{name} has no rmatvec, and is too large ({rows} × {columns}) to be made dense; "
            "give the operator an rmatvec, the product with its transpose"
        )
    matrix = np.empty(shape, order="F")
    for index in range(columns):
        matrix[:, index] = forward(np.eye(1, columns, index)[0])
    return matrix
