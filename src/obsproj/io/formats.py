"""Tell a file's format from its content, and read it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.types import FilePath
from obsproj.io.binary import read_mat, read_npy, read_npz
from obsproj.io.columns import named_columns
from obsproj.io.delimited import read_delimited
from obsproj.io.limits import require_room
from obsproj.io.matrix_market import BANNER, parse_matrix_market
from obsproj.io.options import checked_options
from obsproj.io.table import Table
from obsproj.io.text import read_text, unreadable

_UNSUPPORTED = {
    b"MATLAB 7.3": "a MATLAB 7.3 (HDF5) file; save it with -v7",
    b"# Created by Octave": "in Octave's own text format; save it with -v7",
    b"\x89HDF": "an HDF5 file; save the array as .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}


def read_table(
    file: FilePath,
    column: str | Sequence[str] | None = None,
    variable: str | None = None,
    expect: str | None = None,
    *,
    index: Any = None,
    header: Any = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """The keywords are those of `read_array`. Each may be text, as a command line gives it."""
    options = checked_options(column, variable, index, header, delimiter, decimal, sheet, expect)
    path, names = str(file), list(options.column or ())
    try:
        values = _read_binary(path, variable)
    except OSError as error:
        raise unreadable(path, error) from None
    if values is None:
        text = read_text(path)
        _refuse_variable(path, variable)
        if not BANNER.match(text):
            if path.lower().endswith(".mtx"):
                raise ValueError(
                    f"{path}, line 1: the %%MatrixMarket banner is missing; restore it"
                )
            return read_delimited(Path(path), path, options)
        values = parse_matrix_market(text, path)
    source = path if variable is None else f"{path}, variable {variable}"
    if names:
        values = _pick_columns(values, names, source)
    return Table(source, _real(values, source))


def dense(table: Table) -> Table:
    """The same table as an ordinary array in double precision."""
    values = table.values
    if hasattr(values, "toarray"):
        require_room(values.shape, table.source)
        values = values.toarray()
    return replace(table, values=np.asarray(values, dtype=float))


def _read_binary(path: str, variable: str | None) -> Any:
    if not Path(path).is_file():
        return None  # a pipe can be read only once, so it is taken for text
    with Path(path).open("rb") as file:
        head = file.read(20)
        file.seek(0)
        for start, complaint in _UNSUPPORTED.items():
            if head.startswith(start):
                raise ValueError(f"{path} is {complaint}")
        if head.startswith(b"\x93NUMPY"):
            _refuse_variable(path, variable)
            return read_npy(file, path)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return read_npz(file, path, variable)
        # Version 4 has no signature, but starts with a small binary integer.
        version_4 = path.lower().endswith(".mat") and b"\0\0" in head[:4]
        if version_4 or head.startswith(b"MATLAB 5.0 MAT"):
            return read_mat(file, path, variable)
    return None


def _refuse_variable(path: str, variable: str | None) -> None:
    if variable is not None:
        raise ValueError(
            f"{path} has no variables, so none is named {variable!r}; leave variable out, "
            "or use column for a column of a table"
        )


def _pick_columns(values: Any, names: list[str], source: str) -> Any:
    fields = values.dtype.names
    if not fields:
        values = dense(Table(source, _real(values, source))).values
        values = values.reshape(len(values) if values.ndim else 1, -1)
    headers, width = ([(None, fields)], len(fields)) if fields else ([], values.shape[1])
    columns = named_columns(names, headers, width, source)
    return np.column_stack([values[fields[i]] if fields else values[:, i] for i in columns])


def _real(values: Any, source: str) -> Any:
    if values.dtype.names:
        raise ValueError(
            f"{source} has fields; set column to any of {', '.join(values.dtype.names)}"
        )
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{source} holds {values.dtype.name} values; save real numbers")
    if 0 in values.shape:
        raise ValueError(f"{source} is empty (shape {values.shape}); save it again with its values")
    if hasattr(values, "tocsr"):
        from scipy.sparse import csr_array

        values = csr_array(values)
    # Single precision is kept, since it sets how symmetric a covariance can be.
    return values if values.dtype.kind == "f" else values.astype(float)
