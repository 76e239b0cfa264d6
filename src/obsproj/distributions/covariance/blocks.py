"""Independent groups of observations."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance, Whitening
from obsproj.distributions.covariance.convert import as_covariance, labelled_covariance
from obsproj.distributions.covariance.rearranged import reordered

_MOST_SEPARATE_BLOCKS = 200


class BlockDiagonal(Covariance):
    """The covariance of groups of consecutive observations that are independent of each other.

    Parameters
    ----------
    blocks : list of covariances, or array of shape (k, m, m)
        Each block is a covariance in any form that `Gaussian` takes. If all are labelled, and no
        label occurs twice, the labels become the names of the observations.

    Raises
    ------
    ValueError
        If there is no block, or one is not symmetric and positive definite.

    Examples
    --------
    >>> import obsproj as op
    >>> op.Gaussian(0, op.BlockDiagonal([[[4, 1], [1, 4]], [9]])).std
    array([2., 2., 3.])
    """

    def __init__(self, blocks: Iterable[Any]) -> None:
        if not isinstance(blocks, Iterable) or getattr(blocks, "ndim", 3) != 3:
            raise ValueError("blocks must be a list of covariances, or a 3-D array of matrices")
        blocks = blocks if type(blocks) is np.ndarray else list(blocks)
        if not len(blocks):
            raise ValueError("blocks is empty; pass at least one covariance")
        if (together := _held_together(blocks)) is not None:
            self.blocks = [together]
        else:
            parts = [labelled_covariance(block, f"blocks[{i}]") for i, block in enumerate(blocks)]
            self.blocks = [block for block, _ in parts]
            names = tuple(name for _, labels in parts for name in labels or ())
            if len(set(names)) == sum(block.size for block in self.blocks):
                self.names = names
        self.estimated = any(block.estimated for block in self.blocks)
        edges = np.cumsum([0] + [block.size for block in self.blocks]).tolist()
        self._rows = [slice(start, stop) for start, stop in pairwise(edges)]
        self.size = edges[-1]

    def _blockwise(self, apply: Callable[[Covariance, Array], Array], x: Array) -> Array:
        if len(x) != self.size:
            raise ValueError(f"the operand has {len(x)} rows, but the covariance has {self.size}")
        if len(self.blocks) == 1:
            return apply(self.blocks[0], x)
        result = np.empty(x.shape)
        for block, rows in zip(self.blocks, self._rows, strict=True):
            result[rows] = apply(block, x[rows])
        return result

    def multiply(self, x: Array) -> Array:
        return self._blockwise(lambda block, part: block.multiply(part), x)

    def solve(self, x: Array) -> Array:
        return self._blockwise(lambda block, part: block.solve(part), x)

    def whitening(self) -> Whitening | None:
        halves = {block: half for block in self.blocks if (half := block.whitening())}
        if not all(block in halves for block in self.blocks):
            return None
        return Whitening(
            lambda x: self._blockwise(lambda block, part: halves[block].apply(part), x),
            lambda x: self._blockwise(lambda block, part: halves[block].adjoint(part), x),
        )

    def colour(self, x: Array) -> Array:
        return self._blockwise(lambda block, part: block.colour(part), x)

    def log_determinant(self) -> float:
        return sum(block.log_determinant() for block in self.blocks)

    def along(self, columns: Array) -> "BlockDiagonal":
        pairs = zip(self.blocks, self._rows, strict=True)
        return BlockDiagonal(block.along(columns[rows]) for block, rows in pairs)

    def infinite(self) -> Indices:
        pairs = zip(self.blocks, self._rows, strict=True)
        return np.concatenate([rows.start + block.infinite() for block, rows in pairs])

    def _dense(self) -> Array:
        return block_diag(*map(np.asarray, self.blocks))

    def scale(self) -> Array:
        return np.concatenate([block.scale() for block in self.blocks])

    def std(self) -> Array:
        return np.concatenate([block.std() for block in self.blocks])

    def reorder(self, order: Indices) -> Covariance:
        return reordered(self, order)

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


def _held_together(blocks: Any) -> Covariance | None:
    """Many small matrices as one covariance, which is far quicker than a Python loop over them."""
    if len(blocks) <= _MOST_SEPARATE_BLOCKS:
        return None
    samples = blocks[:1] if isinstance(blocks, np.ndarray) else blocks
    if not all(map(_is_small_matrix, samples)):
        return None
    from scipy import sparse

    from obsproj.distributions.covariance.equal_blocks import from_stack

    name = "the block diagonal of blocks"
    if len({block.shape for block in samples}) == 1:
        return from_stack(np.asarray(blocks), name)
    return as_covariance(sparse.block_diag(blocks), name)


def _is_small_matrix(block: Any) -> bool:
    square = type(block) is np.ndarray and block.ndim == 2 and block.shape[0] == block.shape[1]
    return square and len(block) <= 64
