"""Matrices that are used through their products alone: dense, sparse, or a LinearOperator."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from obsproj.base.types import Array, Indices, Tree
from obsproj.linalg.products import product

# A NumPy array, a SciPy sparse array or a SciPy LinearOperator.
Matrix = Any

_BLOCK_ENTRIES = 2**22


def is_sparse(matrix: Matrix) -> bool:
    return hasattr(matrix, "tocsr")


def is_operator(matrix: Matrix) -> bool:
    return hasattr(matrix, "matvec")


def times(matrix: Matrix, x: Array) -> Array:
    """`matrix @ x`."""
    return product(matrix, x) if isinstance(matrix, np.ndarray) else matrix @ x


def column_blocks(matrix: Matrix, count: int) -> Iterator[slice]:
    """Slices of `count` vectors, few enough that their products with `matrix` stay small."""
    # A dense matrix is read once per block, so its blocks may be a fraction of its own size.
    entries = matrix.size // 4 if isinstance(matrix, np.ndarray) else 0
    step = max(max(entries, _BLOCK_ENTRIES) // max(matrix.shape), 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def identity_columns(size: int, block: slice) -> Array:
    return np.eye(size, block.stop - block.start, -block.start)


def to_dense(matrix: Matrix) -> Array:
    if isinstance(matrix, np.ndarray):
        return matrix
    if is_sparse(matrix):
        return matrix.toarray()
    rows, columns = matrix.shape
    if rows < columns:
        return (matrix.T @ np.eye(rows)).T
    return matrix @ np.eye(columns)


def take_rows(matrix: Matrix, rows: Indices) -> Matrix:
    if not is_operator(matrix):
        return matrix[rows]
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import aslinearoperator

    selection = eye_array(matrix.shape[0], format="csr", dtype=matrix.dtype)[rows]
    return aslinearoperator(selection) @ matrix


def stack_rows(matrix: Matrix, rows: Array) -> Matrix:
    """`matrix` with the dense `rows` under it, in its own form."""
    if isinstance(matrix, np.ndarray):
        return np.vstack([matrix, rows])
    from scipy.sparse import csr_array, vstack
    from scipy.sparse.linalg import LinearOperator

    if is_sparse(matrix):
        return vstack([matrix, csr_array(rows)], format="csr")
    top, width = matrix.shape

    def forward(x: Array) -> Array:
        return np.concatenate([matrix @ x, rows @ x])

    def adjoint(u: Array) -> Array:
        return matrix.T @ u[:top] + rows.T @ u[top:]

    shape = (top + len(rows), width)
    return LinearOperator(shape, forward, adjoint, forward, matrix.dtype, adjoint)


def spread_rows(values: Array, rows: Indices | None, size: int) -> Array:
    """`size` rows, with `values` in the `rows` and zeros elsewhere."""
    if rows is None:
        return values
    spread = np.zeros((size, *values.shape[1:]))
    spread[rows] = values
    return spread


def stored_bytes(matrix: Matrix) -> int:
    """The size of what `matrix_to_tree` gives."""
    return 12 * matrix.nnz if is_sparse(matrix) else 8 * matrix.shape[0] * matrix.shape[1]


def matrix_to_tree(matrix: Matrix) -> Array | Tree:
    if not is_sparse(matrix):
        return to_dense(matrix)
    return {part: getattr(matrix.tocsr(), part) for part in ("data", "indices", "indptr", "shape")}


def matrix_from_tree(tree: Array | Tree) -> Matrix:
    if not isinstance(tree, dict):
        return tree
    from scipy.sparse import csr_array

    matrix = csr_array((tree["data"], tree["indices"], tree["indptr"]), shape=tuple(tree["shape"]))
    matrix.check_format()
    return matrix
