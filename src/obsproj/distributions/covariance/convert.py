"""Recognise the form of a covariance that a user passed."""

from typing import Any

import numpy as np

from obsproj.base.checks import as_real, as_vector, unmasked
from obsproj.base.labels import Labels, as_labelled, best_labels, match
from obsproj.distributions.covariance.base import Covariance, RootedCovariance
from obsproj.distributions.covariance.dense import Dense
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.covariance.rearranged import Rearranged


def as_covariance(value: Any, name: str = "cov") -> Covariance:
    return labelled_covariance(value, name)[0]


def labelled_covariance(value: Any, name: str = "cov") -> tuple[Covariance, Labels | None]:
    """The covariance and its labels. A matrix's columns are put in the order of its rows."""
    labelled = as_labelled(value)
    values = labelled.values
    rows, columns = (*labelled.labels, None, None)[:2]
    if isinstance(values, Covariance):
        return values, rows or values.names
    if hasattr(values, "matvec"):
        from obsproj.distributions.covariance.operator import Operator

        return Operator(values, name), rows
    if not hasattr(values, "tocsr"):
        values = unmasked(values)
        if not hasattr(values, "ndim"):
            values = as_real(values, name, (0, 1, 2))
        if values.ndim != 2 or min(values.shape) == 1 < max(values.shape):
            variances, labels = as_vector(labelled, name)
            return Diagonal(np.array(variances, ndmin=1), name), labels
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(
            f"{name} has shape {values.shape}; pass a square matrix, or a vector of variances"
        )
    values = values.tocsr() if hasattr(values, "tocsr") else np.asarray(values)
    order = match(columns, rows, f"the columns of {name}", "its rows")
    if order is not None:
        return _from_matrix(values[:, order], name), rows
    return _from_matrix(values, name), best_labels(rows, columns)


def _from_matrix(matrix: Any, name: str) -> Covariance:
    finite = np.flatnonzero(matrix.diagonal() != np.inf)
    size = matrix.shape[0]
    if len(finite) == 0 < size:
        return Diagonal(np.full(size, np.inf))
    if len(finite) < size:
        return Rearranged(_from_matrix(matrix[finite][:, finite], name), finite, size)
    if hasattr(matrix, "tocsr"):
        from obsproj.distributions.covariance.sparse import Sparse

        return Sparse(matrix, name)
    return Dense.from_matrix(matrix, name)


def with_root(covariance: Covariance) -> RootedCovariance:
    """For a prior or a posterior, which are small enough to be made dense."""
    if isinstance(covariance, RootedCovariance):
        return covariance
    return Dense.from_matrix(np.asarray(covariance))
