"""Recognise the form of a covariance that a user passed."""

from typing import Any

import numpy as np

from obsproj.base.checks import as_finite, as_real
from obsproj.distributions.covariance.base import Covariance, RootedCovariance
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.covariance.diagonal import Diagonal


def as_covariance(value: Any, name: str = "cov") -> Covariance:
    if isinstance(value, Covariance):
        return value
    if hasattr(value, "tocsr"):
        from obsproj.distributions.covariance.sparse import Sparse

        return Sparse(value, name)
    if hasattr(value, "matvec"):
        from obsproj.distributions.covariance.operator import Operator

        return Operator(value, name)
    if not hasattr(value, "ndim"):
        value = as_real(value, name, (0, 1, 2))
    if value.ndim == 2:
        return Dense.from_matrix(value, name)
    return Diagonal(np.array(as_finite(value, name, (0, 1, 2)), ndmin=1), name)


def with_root(covariance: Covariance) -> RootedCovariance:
    """For a prior or a posterior, which are small enough to be made dense."""
    if isinstance(covariance, RootedCovariance):
        return covariance
    return Dense.from_matrix(np.asarray(covariance))
