"""Triangular roots by QR, which does not square the condition number as Cholesky would."""

from typing import cast

import numpy as np

from obsproj.base.types import Array


def upper_root(matrix: Array) -> Array:
    """R with RᵀR = `matrix`ᵀ`matrix`."""
    return cast(Array, np.linalg.qr(matrix, mode="r"))


def stack_on_identity(matrix: Array) -> Array:
    """R with RᵀR = I + `matrix`ᵀ`matrix`."""
    return upper_root(np.vstack([matrix, np.eye(matrix.shape[1])]))
