"""A sparse covariance: banded Cholesky where the band is well filled, sparse LDLᵀ otherwise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, lapack

from obsproj.base.checks import as_finite
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import (
    Covariance,
    Whitening,
    asymmetric,
    not_positive_definite,
    positive_variances,
    require_regular,
)
from obsproj.distributions.covariance.rounding import Rounding, check_regular_as_saved

_MOST_BAND_ENTRIES_PER_NONZERO = 4


class Sparse(Covariance):
    def __init__(self, value: Any, name: str = "cov") -> None:
        if value.ndim != 2 or value.shape[0] != value.shape[1]:
            raise ValueError(f"{name} has shape {value.shape}; pass a square matrix")
        matrix = sparse.csr_array(value, copy=True)
        matrix.sum_duplicates()
        positive_variances(as_finite(matrix.diagonal(), name, (1,)), name)
        matrix.data = as_finite(matrix.data, f"{name} (among its stored entries)", (1,))
        self._matrix = matrix
        self.size = matrix.shape[0]

        skew = (matrix - matrix.T).tocoo()
        scale = self.scale()
        rounding = Rounding.of(matrix, value.dtype)
        if skew.nnz:
            sizes = np.abs(matrix[skew.row, skew.col]) + np.abs(skew.data)
            allowed = rounding.allowed_skew(sizes, scale[skew.row] * scale[skew.col])
            if (differs := np.abs(skew.data) > allowed).any():
                raise asymmetric(name, skew.row[differs][0], skew.col[differs][0])
            self._matrix = matrix = (matrix + matrix.T) / 2
        self._factor = _banded_factor(matrix, name) or _general_factor(matrix, scale, name)
        require_regular(self, name)
        check_regular_as_saved(self, matrix, rounding, name)

    def multiply(self, x: Array) -> Array:
        return self._matrix @ x

    def solve(self, x: Array) -> Array:
        return self._factor.solve(x)

    def whitening(self) -> Whitening | None:
        return self._factor.whitening

    def colour(self, x: Array) -> Array:
        root = self._small_root
        return (self._factor.root() if root is None else root) @ x

    def log_determinant(self) -> float:
        return self._factor.log_determinant

    def scale(self) -> Array:
        return np.sqrt(self._matrix.diagonal())

    def restrict(self, kept: Indices) -> "Sparse":
        return Sparse(self._matrix[kept][:, kept])

    def reorder(self, order: Indices) -> "Sparse":
        return self.restrict(order)

    def to_tree(self) -> Tree:
        return sparse_to_tree(self._matrix)

    def __reduce__(self) -> tuple[Any, ...]:
        # SuperLU cannot be copied, and scikit-learn's clone copies parameters.
        return Sparse, (self._matrix,)


def sparse_to_tree(matrix: Any) -> Tree:
    """The stored form of a covariance that is held as a CSR `matrix`."""
    parts = {part: getattr(matrix, part) for part in ("data", "indices", "indptr")}
    return {"form": "sparse", **parts}


class _Factor(NamedTuple):
    solve: Callable[[Array], Array]
    root: Callable[[], Any]  # a sparse R with R Rᵀ = C, built only for sampling
    log_determinant: float
    whitening: Whitening | None = None


def _banded_factor(matrix: Any, name: str) -> _Factor | None:
    lower = sparse.tril(matrix, format="coo")
    offsets = lower.row - lower.col
    shape = (int(offsets.max()) + 1, matrix.shape[0])
    if shape[0] * shape[1] > _MOST_BAND_ENTRIES_PER_NONZERO * lower.nnz:
        return None
    bands = np.zeros(shape, order="F")
    bands[offsets, lower.col] = lower.data
    factor, failed_at = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)
    if failed_at:
        cause = f"singular or indefinite in its first {failed_at} rows and columns"
        raise not_positive_definite(name, cause)

    def substitute(x: Array, transposed: str) -> Array:
        if not x.size:
            return x.copy()
        columns = x.reshape(len(x), -1)
        return lapack.dtbtrs(factor, columns, uplo="L", trans=transposed)[0].reshape(x.shape)

    return _Factor(
        lambda x: cho_solve_banded((factor, True), x, check_finite=False),
        lambda: sparse.dia_array((factor, -np.arange(len(factor))), shape=matrix.shape),
        2 * float(np.log(factor[0]).sum()),
        Whitening(lambda x: substitute(x, "N"), lambda x: substitute(x, "T")),
    )


def _general_factor(matrix: Any, scale: Array, name: str) -> _Factor:
    from scipy.sparse.linalg import splu

    unscale = sparse.diags_array(1 / scale)
    try:
        # With diagonal pivots only, U's diagonal is the D of LDLᵀ, and shows the inertia.
        factor = splu(
            (unscale @ matrix @ unscale).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise not_positive_definite(name, "singular") from None
    pivots = factor.U.diagonal()
    if (factor.perm_r != factor.perm_c).any() or (pivots <= 0).any():
        raise not_positive_definite(name, "singular or indefinite")

    def root() -> Any:
        lower = sparse.csr_array(factor.L)[factor.perm_r]
        return sparse.diags_array(scale) @ lower @ sparse.diags_array(np.sqrt(pivots))

    return _Factor(
        lambda x: unscale @ factor.solve(unscale @ x),
        root,
        float(np.log(pivots).sum() + 2 * np.log(scale).sum()),
    )
