"""A design known only by its action. Apart, since SciPy's sparse modules are slow to import."""

from collections.abc import Callable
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

    forward = _product(operator.matvec, operator.matmat, x, name, tolerance)
    try:
        adjoint = _product(operator.rmatvec, operator.rmatmat, u, name, tolerance)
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


def _product(single: Product, several: Product, probe: Array, name: str, tol: float) -> Product:
    """The product with `several` vectors at once, if that agrees with one `single` at a time."""

    def checked(apply: Product, x: Array) -> Array:
        # Copies both ways, since operators overwrite their input and reuse their output.
        return as_finite(apply(x.copy()), f"the output of {name}", (1, 2)).copy()

    def one_at_a_time(x: Array) -> Array:
        if x.ndim == 1:
            return checked(single, x)
        return np.array([checked(single, column) for column in x.T]).T

    def at_once(x: Array) -> Array:
        return checked(single if x.ndim == 1 else several, x)

    expected = one_at_a_time(probe)
    try:
        agrees = np.linalg.norm(at_once(probe) - expected) <= tol * np.linalg.norm(expected)
    except (ValueError, TypeError, IndexError):  # SciPy's default hands matvec an (n, 1) column
        agrees = False
    return at_once if agrees else one_at_a_time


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
