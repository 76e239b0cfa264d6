"""The files that pass between rules. They are regenerated, so their layout is not versioned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from obsproj.base.archive import load_tree, save_tree
from obsproj.base.types import FilePath, Tree
from obsproj.distributions.gaussian import Gaussian, gaussian_from_tree
from obsproj.moments.moments import Moments, with_whole_factor
from obsproj.moments.storage import moments_from_tree


def load_noise(path: FilePath) -> Gaussian:
    return gaussian_from_tree(load_tree(path))


def load_moments(path: FilePath) -> Moments:
    return with_whole_factor(moments_from_tree(load_tree(path)))


def save_bases(
    path: FilePath, matrices: Sequence[Any], converged: Sequence[bool], reasons: Sequence[str]
) -> None:
    """A matrix that is the leading columns of the widest is not stored again."""
    widest = max(matrices, key=lambda matrix: matrix.shape[1])
    stored = {}
    for matrix in matrices:
        rank = matrix.shape[1]
        if hasattr(matrix, "indptr"):
            parts = ("data", "indices", "indptr", "shape")
            stored[str(rank)] = {part: getattr(matrix, part) for part in parts}
        elif matrix is widest or not np.array_equal(matrix, widest[:, :rank]):
            stored[str(rank)] = matrix
    ranks = [matrix.shape[1] for matrix in matrices]
    status = {"ranks": ranks, "converged": converged, "stop_reasons": reasons}
    save_tree(path, {"matrices": stored, "status": status})


def load_bases(path: FilePath) -> tuple[dict[int, Any], Tree]:
    """The matrices by rank, and how their solves ended."""
    tree = load_tree(path)
    ranks = tree["status"]["ranks"].tolist()
    matrices = {}
    for rank in ranks:
        stored = tree["matrices"].get(str(rank))
        if isinstance(stored, dict):
            from scipy.sparse import csc_array

            parts = (stored["data"], stored["indices"], stored["indptr"])
            stored = csc_array(parts, shape=tuple(stored["shape"]))
        matrices[rank] = tree["matrices"][str(max(ranks))][:, :rank] if stored is None else stored
    return matrices, tree["status"]
