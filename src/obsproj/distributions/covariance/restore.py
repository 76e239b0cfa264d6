"""Rebuild a covariance from the arrays that its `to_tree` gave."""

from obsproj.base.types import Tree
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.covariance.blocks import BlockDiagonal
from obsproj.distributions.covariance.convert import as_covariance
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.covariance.factored import Factored
from obsproj.distributions.covariance.low_rank import DiagonalPlusLowRank
from obsproj.distributions.covariance.rearranged import Rearranged


def covariance_from_tree(tree: Tree) -> Covariance:
    match tree["form"]:
        case "diagonal":
            return Diagonal(tree["variances"])
        case "dense":
            return Dense(tree["lower"])
        case "sparse":
            from scipy.sparse import csr_array

            return as_covariance(csr_array((tree["data"], tree["indices"], tree["indptr"])))
        case "low-rank":
            return DiagonalPlusLowRank(tree["diagonal"], tree["factor"])
        case "factored":
            return Factored(tree["columns"], tree["mixing"])
        case "rearranged":
            return Rearranged(covariance_from_tree(tree["inner"]), tree["places"], tree["size"])
        case "estimated":
            from obsproj.distributions.estimation.covariance import estimate_from_tree

            return estimate_from_tree(tree)
        case "blocks":
            blocks = tree["blocks"]
            return BlockDiagonal(covariance_from_tree(blocks[str(i)]) for i in range(len(blocks)))
    raise ValueError(f"unknown form of covariance {tree['form']!r}")
