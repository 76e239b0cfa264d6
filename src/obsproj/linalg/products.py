"""Matrix products by SciPy's BLAS, for use between SciPy's factorisations.

NumPy's and SciPy's wheels each carry their own BLAS, whose threads spin after a call. Alternating
between the two leaves them fighting for the cores, which doubles the time of a dense problem.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import blas

from obsproj.base.types import Array

ENTRIES_IN_CACHE = 2**16


def product(left: Array, right: Array) -> Array:
    """`left @ right`, laid out as `left` is. `right` may be a vector."""
    if not (left.size and right.size):
        return left @ right
    if right.ndim == 1:
        if not right.any():  # means are often zero, and a pass over a tall matrix is not free
            return np.zeros(len(left))
        matrix, transposed = _column_major(left)
        return blas.dgemv(1.0, matrix, right, trans=transposed)
    by_rows = not left.flags.f_contiguous
    operands = (right.T, left.T) if by_rows else (left, right)
    (a, trans_a), (b, trans_b) = map(_column_major, operands)
    result = blas.dgemm(1.0, a, b, trans_a=trans_a, trans_b=trans_b)
    return result.T if by_rows else result


def gram(columns: Array) -> Array:
    """`columns.T @ columns`."""
    return stacked_gram([columns], columns.shape[1])


def stacked_gram(blocks: Iterable[Array], width: int) -> Array:
    """The `gram` of blocks of rows, one under another, of which only one is held at a time."""
    lower = np.zeros((width, width), order="F")
    for matrix, transposed in map(_column_major, blocks):
        lower = blas.dsyrk(1.0, matrix, 1.0, lower, not transposed, lower=True, overwrite_c=True)
    return lower + np.tril(lower, -1).T


def row_blocks(tall: Array) -> Iterator[slice]:
    """Blocks that fit in cache, unless that would make them too short for an efficient product."""
    step = max(ENTRIES_IN_CACHE // max(tall.shape[1], 1), 8 * tall.shape[1])
    return (slice(start, start + step) for start in range(0, len(tall), step))


def _column_major(matrix: Array) -> tuple[Array, bool]:
    return (matrix, False) if matrix.flags.f_contiguous else (matrix.T, True)
