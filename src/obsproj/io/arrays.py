"""One function that reads an array from any supported file."""

from collections.abc import Sequence
from typing import Any

from obsproj.base.types import FilePath
from obsproj.io.covariance import as_covariance_array
from obsproj.io.formats import dense, read_table
from obsproj.io.shapes import refuse_gaps


def read_array(
    path: FilePath,
    *,
    column: str | Sequence[str] | None = None,
    variable: str | None = None,
    covariance: bool = False,
) -> Any:
    """The numbers in a text table, or in a .npy, .npz, MATLAB or Matrix Market file.

    A single row or column comes back as a vector, a missing value as NaN, and a sparse matrix as
    a SciPy sparse array. `column` picks a column, or a list of them, by name; `variable` picks
    an array of a .npz or .mat file. With `covariance`, one triangle, or a size followed by the
    entries, becomes the whole matrix.
    """
    table = read_table(path, column, variable, "covariance" if covariance else None)
    if covariance:
        return as_covariance_array(table, None)
    if table.is_vector:
        refuse_gaps(table)
        return dense(table).values.ravel()
    return table.values if hasattr(table.values, "tocsr") else dense(table).values
