"""A table as the vector, matrix or measurements that a problem needs."""

import numpy as np

from obsproj.base.types import Array
from obsproj.io.formats import dense
from obsproj.io.table import Table


def as_matrix(table: Table) -> Array:
    table = dense(table)
    if table.values.ndim > 2:
        raise ValueError(f"{table.describe()}; save a matrix")
    table.require_finite()
    return table.values if table.values.ndim == 2 else table.values.reshape(-1, 1)


def as_vector(table: Table, size: int | None) -> Array:
    """`size` finite values, from a row or a column. One value stands for all, as a 0-d array."""
    table = dense(table)
    scalar = table.values.shape in ((), (1, 1))
    if not scalar and not (table.is_vector and size in (None, table.values.size)):
        raise _mismatch(table, size)
    table.require_finite()
    return table.values.reshape(() if scalar else -1)


def as_measurements(table: Table, size: int | None) -> Array:
    """One measurement a row. Blank cells are missing values if that makes `size` of them."""
    table = dense(table)
    table.refuse(np.isinf(table.values), "the value is infinite; write NaN if it is missing")
    if size is None:
        if not table.is_vector:
            raise _mismatch(table, size)
        refuse_gaps(table)
        return table.values.reshape(1, -1)
    for values in (table.values, table.with_gaps):
        if values is None or values.ndim > 2:
            continue
        if values.size == size == max(values.shape, default=1) or values.shape[-1:] == (size,):
            return values.reshape(-1, size)
    raise _mismatch(table, size)


def as_one_measurement(table: Table, size: int | None) -> Array:
    measurements = as_measurements(table, size)
    if len(measurements) > 1:
        raise ValueError(
            f"{table.describe()}, which is {len(measurements)} measurements; give one at a time"
        )
    return measurements[0]


def refuse_gaps(table: Table) -> None:
    if table.gap_line is not None:
        raise ValueError(
            f"{table.source}, line {table.gap_line}: a blank may be a missing value or only "
            "spacing; write NaN there, or delete it"
        )


def _mismatch(table: Table, size: int | None) -> ValueError:
    values = table.values
    if not table.is_vector:
        fix = "pick one column by its name"
        if table.lines and values.shape[1] == 2 and (values == np.round(values)).all():
            fix += ", or put sep=; on the first line if the commas mark decimals"
    elif table.gap_line is not None:
        fix = f"write NaN for each missing value (line {table.gap_line} has a blank)"
    elif values.size - 1 == size and (values.flat[0] in (0, size) or np.isnan(values.flat[0])):
        fix = "delete the first if it is a header, a count or a blank"
    else:
        fix = "check that it is the right file, and that a missing value is written as NaN"
    needed = "one row or column" if size is None else f"a row or column of {size}"
    return ValueError(f"{table.describe()}, but {needed} is needed; {fix}")
