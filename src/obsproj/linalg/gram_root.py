"""A root of the Gram matrix B M Bᵀ, for a B that is far wider than tall, by products alone.

A Gram matrix that is formed at once loses the singular values under √ε σ₁. So its small
eigenvectors are sent through Bᵀ, M and B a second time, which finds them to about ε σ₁.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh, lapack

from obsproj.base.types import Array
from obsproj.linalg.implicit import Matrix, column_blocks, identity_columns, is_sparse, times
from obsproj.linalg.products import product, stacked_gram

_WELL_CONDITIONED = 1e-6
_TILE_ENTRIES = 2**18


def gram_root(
    wide: Matrix, metric: Callable[[Array], Array], diagonal: Array | None = None
) -> tuple[Array, Array]:
    """R with R Rᵀ = B M Bᵀ and as many columns as that has rank, and a W with Wᵀ R = I.

    B is `wide`, and `metric` multiplies by M. If M is diagonal, passing its `diagonal` is quicker.
    """

    def gram_times(vectors: Array) -> Array:
        return times(wide, metric(times(wide.T, vectors)))

    gram = _gram(wide, gram_times, diagonal)
    if not np.isfinite(gram).all():
        raise ValueError("the model overflows; check the units of its design, prior and noise")
    # Scaling the rows to unit length makes the result independent of their units.
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))[:, None]
    values, vectors = eigh(gram / scale / scale.T, driver="evd")
    precision = float(np.finfo(wide.dtype).eps)
    small = int(np.sum(values <= max(_WELL_CONDITIONED, precision**0.5) * values[-1]))
    if not small:
        return scale * vectors * np.sqrt(values), vectors / np.sqrt(values) / scale

    turned, directions = np.diag(values), vectors / scale
    for block in column_blocks(wide, small):
        turned[:, block] = product(directions.T, gram_times(directions[:, block]))
    lower, order, rank, _ = lapack.dpstrf(turned, tol=precision**1.4 * values[-1], lower=1)
    lower, order = np.tril(lower[:, :rank]), order - 1
    inverse = np.linalg.solve(lower[:rank], directions[:, order[:rank]].T).T
    return scale * product(vectors[:, order], lower), inverse


def _gram(wide: Matrix, gram_times: Callable[[Array], Array], diagonal: Array | None) -> Array:
    size, width = wide.shape
    if diagonal is not None and is_sparse(wide):
        return (wide.multiply(diagonal) @ wide.T).toarray()
    if diagonal is not None and isinstance(wide, np.ndarray):
        step, weights = max(_TILE_ENTRIES // size, 256), np.sqrt(diagonal)
        tiles = (slice(start, start + step) for start in range(0, width, step))
        return stacked_gram(((wide[:, tile] * weights[tile]).T for tile in tiles), size)
    blocks = column_blocks(wide, size)
    return np.hstack([gram_times(identity_columns(size, block)) for block in blocks])
