"""Covariances that users assemble from parts."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from obsproj.base.checks import as_finite, as_vector
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance, by_row, small_root
from obsproj.distributions.covariance.convert import as_covariance
from obsproj.distributions.covariance.diagonal import Diagonal

_MOST_SEPARATE_BLOCKS = 200


class BlockDiagonal(Covariance):
    """Groups of consecutive observations, independent of each other.

    Each block is a covariance in any form; a 3-D array holds blocks of one size.
    """

    def __init__(self, blocks: Iterable[Any]) -> None:
        if not isinstance(blocks, Iterable) or getattr(blocks, "ndim", 3) != 3:
            raise ValueError("blocks must be a list of covariances, or a 3-D array of matrices")
        blocks = list(blocks)
        if not blocks:
            raise ValueError("blocks is empty; pass at least one covariance")
        if len(blocks) > _MOST_SEPARATE_BLOCKS and all(map(_is_small_matrix, blocks)):
            from scipy import sparse

            # One banded solve is far quicker than a Python loop over many small ones.
            self.blocks = [as_covariance(sparse.block_diag(blocks), "the block diagonal of blocks")]
        else:
            self.blocks = [as_covariance(block, f"blocks[{i}]") for i, block in enumerate(blocks)]
        edges = np.cumsum([0] + [block.size for block in self.blocks]).tolist()
        self._rows = [slice(start, stop) for start, stop in pairwise(edges)]
        self.size = edges[-1]

    def _blockwise(self, apply: Callable[[Covariance, Array], Array], x: Array) -> Array:
        result = np.empty(x.shape)
        for block, rows in zip(self.blocks, self._rows, strict=True):
            result[rows] = apply(block, x[rows])
        return result

    def multiply(self, x: Array) -> Array:
        return self._blockwise(lambda block, part: block.multiply(part), x)

    def solve(self, x: Array) -> Array:
        return self._blockwise(lambda block, part: block.solve(part), x)

    def colour(self, x: Array) -> Array:
        return self._blockwise(lambda block, part: block.colour(part), x)

    def log_determinant(self) -> float:
        return sum(block.log_determinant() for block in self.blocks)

    def infinite(self) -> Indices:
        pairs = zip(self.blocks, self._rows, strict=True)
        return np.concatenate([rows.start + block.infinite() for block, rows in pairs])

    def _dense(self) -> Array:
        return block_diag(*map(np.asarray, self.blocks))

    def scale(self) -> Array:
        return np.concatenate([block.scale() for block in self.blocks])

    def std(self) -> Array:
        return np.concatenate([block.std() for block in self.blocks])

    def restrict(self, kept: Indices) -> "BlockDiagonal":
        parts = np.split(kept, np.searchsorted(kept, [rows.start for rows in self._rows[1:]]))
        return BlockDiagonal(
            block if len(part) == block.size else block.restrict(part - rows.start)
            for block, rows, part in zip(self.blocks, self._rows, parts, strict=True)
            if len(part)
        )

    def to_tree(self) -> Tree | None:
        trees = {str(index): block.to_tree() for index, block in enumerate(self.blocks)}
        return None if None in trees.values() else {"form": "blocks", "blocks": trees}


def _is_small_matrix(block: Any) -> bool:
    square = isinstance(block, np.ndarray) and block.ndim == 2 and block.shape[0] == block.shape[1]
    return square and len(block) <= 64


class DiagonalPlusLowRank(Covariance):
    """diag(`diagonal`) + `factor` `factor`ᵀ: independent errors and a few shared ones."""

    def __init__(self, diagonal: Any, factor: Any) -> None:
        factor = as_finite(factor, "factor", (1, 2))
        self._factor = factor.reshape(len(factor), -1).copy()
        self.size = len(factor)
        variances, _ = as_vector(diagonal, "diagonal")
        if variances.ndim == 1 and len(variances) != self.size:
            raise ValueError(
                f"diagonal has {len(variances)} entries, but factor has {self.size} rows; "
                "pass one row an observation"
            )
        self._diagonal = Diagonal(np.full(self.size, variances), "diagonal")
        whitened = self._diagonal.whiten(self._factor)
        self._directions, values, _ = np.linalg.svd(whitened, full_matrices=False)
        self._precisions = 1 / (1 + values**2)

    def multiply(self, x: Array) -> Array:
        return self._diagonal.multiply(x) + self._factor @ (self._factor.T @ x)

    def solve(self, x: Array) -> Array:
        white = self._diagonal.whiten(x)
        shared = self._directions.T @ white
        white -= self._directions @ shared
        # Projecting twice keeps the round-off of a large shared error out of its small precision.
        white += self._directions @ (
            by_row(self._precisions, x) * shared - self._directions.T @ white
        )
        return self._diagonal.whiten_adjoint(white)

    def colour(self, x: Array) -> Array:
        if (root := small_root(self)) is not None:
            return root @ x
        stretch = by_row(self._precisions**-0.5 - 1, x)
        return self._diagonal.colour(x + self._directions @ (stretch * (self._directions.T @ x)))

    def log_determinant(self) -> float:
        return self._diagonal.log_determinant() - float(np.log(self._precisions).sum())

    def infinite(self) -> Indices:
        return self._diagonal.infinite()

    def reorder(self, order: Indices) -> "DiagonalPlusLowRank":
        return self.restrict(order)

    def _dense(self) -> Array:
        return np.asarray(self._diagonal) + self._factor @ self._factor.T

    def scale(self) -> Array:
        return np.sqrt(self._diagonal.variances + np.square(self._factor).sum(axis=1))

    def restrict(self, kept: Indices) -> "DiagonalPlusLowRank":
        return DiagonalPlusLowRank(self._diagonal.variances[kept], self._factor[kept])

    def to_tree(self) -> Tree:
        return {"form": "low-rank", "diagonal": self._diagonal.variances, "factor": self._factor}
