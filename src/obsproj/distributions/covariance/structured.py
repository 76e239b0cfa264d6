"""Covariances that users assemble from parts."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import block_diag, svd

from obsproj.base.checks import as_finite, as_vector
from obsproj.base.labels import best_labels, labels_of, match
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance, Whitening, by_row
from obsproj.distributions.covariance.convert import as_covariance, labelled_covariance
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.linalg.products import product, row_blocks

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


class DiagonalPlusLowRank(Covariance):
    """Independent and shared errors: the covariance ``diag(diagonal) + factor @ factor.T``.

    Parameters
    ----------
    diagonal : float or array of shape (n,)
        The variances of the independent errors.
    factor : array of shape (n, k) or (n,)
        Each column is the effect of one standard deviation of an error that observations share.
        If both arguments are labelled, they are matched by label. Both are copied.

    Raises
    ------
    ValueError
        If sizes or labels conflict, or a variance is not positive.

    Examples
    --------
    >>> import obsproj as op
    >>> op.Gaussian(0, op.DiagonalPlusLowRank(9, [4, 0])).std
    array([5., 3.])
    """

    def __init__(self, diagonal: Any, factor: Any) -> None:
        factor_labels = labels_of(factor)
        factor = as_finite(factor, "factor", (1, 2))
        self._factor = factor.reshape(len(factor), -1).copy()
        self.size = len(factor)
        variances, labels = as_vector(diagonal, "diagonal")
        order = match(labels, factor_labels, "diagonal", "factor")
        if order is not None:
            variances, labels = variances[order], None
        self.names = best_labels(factor_labels, labels)
        if variances.ndim == 1 and len(variances) != self.size:
            raise ValueError(
                f"diagonal has {len(variances)} entries, but factor has {self.size} rows; "
                "pass one row per observation"
            )
        self._diagonal = Diagonal(np.full(self.size, variances), "diagonal")
        whitened = np.divide(self._factor, self._diagonal.scale()[:, None], order="F")
        directions, values, _ = svd(whitened, full_matrices=False, overwrite_a=True)
        self._directions = np.ascontiguousarray(directions)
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

    def whitening(self) -> Whitening:
        return Whitening(self._whiten, self._whiten_adjoint)

    def _whiten(self, x: Array) -> Array:
        white = self._diagonal.whiten(x.reshape(len(x), -1))
        excess = self._excess(white)
        for rows in row_blocks(white):
            white[rows] -= product(self._directions[rows], excess)
        return white.reshape(x.shape)

    def _whiten_adjoint(self, x: Array) -> Array:
        columns = x.reshape(len(x), -1)
        result = product(self._directions, -self._excess(columns))
        result += columns
        result /= self._diagonal.scale()[:, None]
        return result.reshape(x.shape)

    def _excess(self, white: Array) -> Array:
        """How much of `white` along each shared error must go, to leave a variance of 1 there."""
        return (1 - np.sqrt(self._precisions))[:, None] * product(self._directions.T, white)

    def colour(self, x: Array) -> Array:
        if self._small_root is not None:
            return self._small_root @ x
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
