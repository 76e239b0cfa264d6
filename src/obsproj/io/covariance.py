"""A table as a covariance: variances, a matrix, one triangle, or a size and then the entries."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from obsproj.base.labels import Labelled, match
from obsproj.io.limits import require_room
from obsproj.io.shapes import finite_vector, transposed_design_hint, vector_dims, vector_labels
from obsproj.io.table import Table, dense


def covariance_from_table(table: Table, size: int | None) -> Labelled:
    """`as_covariance_array`, with the same labels on both axes."""
    shape = table.values.shape
    if table.is_vector and _stated_size(dense(table), size) is None:
        variances, own = finite_vector(table, size), vector_labels(table)
        if variances.ndim:
            return Labelled(variances, (own,), vector_dims(table))
        return Labelled(variances[None], (own,)) if own and size == 1 else Labelled(variances, ())
    if table.is_vector or len(shape) != 2 or shape[0] != shape[1]:
        return Labelled(as_covariance_array(table, size), (None, None))

    rows, columns = table.labelled().labels
    places = match(columns, rows, f"the columns of {table.source}", "its rows")
    if places is not None:
        where = [table.columns[place] for place in places] if table.columns else ()
        table = replace(table, values=table.values[:, places], columns=where)
    # pandas numbers an axis that was given no labels, so names on the other one count for more.
    own = columns if columns and all(map(str.isdecimal, rows or ())) and places is None else rows
    return Labelled(as_covariance_array(table, size), (own, own))


def as_covariance_array(table: Table, size: int | None) -> Any:
    """A variance, a vector of them, or a full or sparse matrix. Definiteness is not checked."""
    if table.is_vector:
        precision, table = table.values.dtype, dense(table)
        stated = _stated_size(table, size)
        if stated is None:
            return finite_vector(table, size)
        table.refuse(np.isinf(table.values), "the value is infinite; correct it")
        matrix = table.values.ravel()[1:].reshape(stated, stated)
        if np.isnan(matrix).any():
            table.require_finite()
        # The library judges symmetry and definiteness at the precision of the type.
        table = Table(table.source, matrix.astype(precision) if precision.kind == "f" else matrix)
    shape = table.values.shape
    if len(shape) != 2 or shape[0] != shape[1] or size not in (None, shape[0]):
        needed = "a square matrix" if size is None else f"{size} × {size}"
        raise ValueError(
            f"{table.describe()}, but a covariance here is {needed}, or one variance each; "
            "check that it is the right file, or pick the column of variances by its name"
            + (transposed_design_hint(shape[0], size) if len(set(shape)) == 1 else "")
        )
    return _whole_sparse(table) if hasattr(table.values, "tocsr") else _whole(table)


def _stated_size(table: Table, size: int | None) -> int | None:
    first, count = float(table.values.flat[0]), table.values.size
    if count == size or not first.is_integer() or first < 1:
        return None
    stated = int(first)
    if stated == size:
        require_room((stated, stated), table.source)
    if count == stated**2 + 1 and (stated > 1 or size == 1):
        return stated
    if stated == size and (count > 1 or table.lines):
        raise ValueError(
            f"{table.describe()}, of which the first gives the size {size}; "
            f"follow it with all {size**2} entries of the matrix, not {count - 1}"
        )
    return None


def _whole(table: Table) -> Any:
    matrix = table.values
    above = ~np.tri(len(matrix), dtype=bool)
    for unfilled in (above, above.T):
        entries = matrix[unfilled]
        blank = bool(np.isnan(entries).all())
        if blank or (not entries.any() and matrix[unfilled.T].any()):
            replace(table, values=np.where(unfilled, 0, matrix)).require_finite()
            if not blank:
                _warn_of_mirroring(table)
            return np.where(unfilled, matrix.T, matrix)
    table.require_finite()
    return matrix


def _whole_sparse(table: Table) -> Any:
    from scipy.sparse import tril, triu

    below, above = tril(table.values, -1), triu(table.values, 1)
    if bool(below.count_nonzero()) == bool(above.count_nonzero()):
        return table.values
    _warn_of_mirroring(table)
    return (table.values + below.T + above.T).tocsr()


def _warn_of_mirroring(table: Table) -> None:
    warnings.warn(
        f"{table.source}: one triangle is zero, so the other is mirrored; "
        "if this is a Cholesky factor, save the covariance itself",
        stacklevel=2,
    )
