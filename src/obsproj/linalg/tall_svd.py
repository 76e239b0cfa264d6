"""The SVD of a tall matrix by matrix products alone, in any inner product.

One Gram matrix loses the singular values under √ε σ₁. So the columns are rotated and rescaled by
its eigenvectors, which divides their condition number by up to 1/√ε, and the step is repeated
until the Gram matrix is well conditioned. The result is as accurate as LAPACK's, or
1e-12 if that is larger. Columns that are only estimates can often do with a single step.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from obsproj.base.types import EPSILON, Array
from obsproj.linalg.products import product, row_blocks

_WELL_CONDITIONED, _FIT_FOR_ESTIMATES = 1e-4, 1e-8
# Beside longer columns, the digits that a single step loses could show above the noise.
_LONGEST_ESTIMATE = 1e6
_MOST_PASSES = 8


def orthonormalise(
    columns: Array, gram: Callable[[Array], Array], overwrite: bool, estimated: bool
) -> tuple[Array, Array, Array]:
    """Q, T and R, with `columns` = (Q T) R and `gram`(Q T) = I. Dependent columns are dropped.

    If the columns are `estimated`, the weakest directions may be left with only 8 digits.
    """
    coordinates = np.eye(columns.shape[1])
    for attempt in range(_MOST_PASSES):
        products = gram(columns)
        if not np.isfinite(products).all():
            raise ValueError("the model overflows relative to the noise; check their units")
        norms = np.sqrt(np.abs(products.diagonal()))
        if attempt == 0:
            original_norms = np.where(norms > 0, norms, 1)
        contributions = norms * np.abs(coordinates / original_norms).max(axis=1)
        kept = contributions > 4 * EPSILON
        if not kept.any():
            return columns, np.zeros((len(kept), 0)), coordinates[:0]
        norms = norms[kept]
        values, vectors = eigh(products[np.ix_(kept, kept)] / np.outer(norms, norms), driver="evd")
        if values[0] < -1e-4 * np.abs(values).max():
            break
        lengths = np.sqrt(np.maximum(np.abs(values), EPSILON * values[-1]))
        transform = np.zeros((len(kept), len(norms)))
        transform[kept] = vectors / lengths / norms[:, None]
        coordinates = product((vectors * lengths * norms[:, None]).T, coordinates[kept])
        may_be_rough = estimated and attempt == 0 and norms.max() < _LONGEST_ESTIMATE
        if values[0] > (_FIT_FOR_ESTIMATES if may_be_rough else _WELL_CONDITIONED) * values[-1]:
            return columns, transform, coordinates
        columns, overwrite = multiply(columns, transform, overwrite), True
    raise ValueError(
        "the noise covariance is indefinite, or too close to singular for this model; "
        "add the variance of an independent error to its diagonal"
    )


def multiply(tall: Array, small: Array, overwrite: bool) -> Array:
    """`tall @ small`, in the memory of `tall` if that is allowed and the shape is the same."""
    if not overwrite or small.shape[0] != small.shape[1]:
        return product(tall, small)
    for block in row_blocks(tall):
        rows = tall[block]
        rows[:] = product(np.asfortranarray(rows) if tall.flags.f_contiguous else rows, small)
    return tall
