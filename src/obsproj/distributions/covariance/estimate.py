"""A covariance estimated from draws."""

import numpy as np

from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.covariance.structured import DiagonalPlusLowRank


class Estimated(DiagonalPlusLowRank):
    """The sample covariance of N × n `anomalies`, shrunk halfway to its diagonal."""

    def __init__(self, anomalies: Array) -> None:
        self.anomalies = anomalies
        factor = anomalies.T / np.sqrt(2 * (len(anomalies) - 1))
        super().__init__(np.square(factor).sum(axis=1), factor)

    def restrict(self, kept: Indices) -> "Estimated":
        return Estimated(self.anomalies[:, kept])

    def to_tree(self) -> Tree:
        return {"form": "estimated", "anomalies": self.anomalies}


def estimate_from_tree(tree: Tree) -> Covariance:
    return Estimated(tree["anomalies"])
