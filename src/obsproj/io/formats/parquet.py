"""Parquet tables, through Arrow. The index of a pandas frame is the labels."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.io.formats.records import records_table
from obsproj.io.formats.stored import damage_reported, require_room_to_decode
from obsproj.io.limits import require_values_fit
from obsproj.io.options import Options
from obsproj.io.table import Table


def read_parquet(path: Path, source: str, options: Options) -> Table:
    from pyarrow.parquet import ParquetFile

    with damage_reported(source), path.open("rb") as stream:
        file = ParquetFile(stream)
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        stored = [name for name in index if isinstance(name, str)]
        _require_room(file.metadata, len(stored), source)
        table = file.read(use_threads=False)
        columns = [
            (
                field.name,
                _from_pandas(table, field.name, source)
                if _is_pandas_type(field)
                else _values(column),
            )
            for field, column in zip(table.schema, table.columns, strict=True)
        ]
        declared = [table.column_names.index(name) for name in stored]
        # pandas stores evenly spaced labels as a range, and its own 0, 1, 2, … too.
        for spaced in (entry for entry in index if isinstance(entry, dict)):
            labels = range(spaced["start"], spaced["stop"], spaced["step"])
            is_default = labels == range(len(table)) and not spaced["name"]
            if len(labels) == len(table) and not is_default and options.index != ():
                declared.append(len(columns))
                columns.append((spaced["name"] or "index", np.array(labels)))
    return records_table(columns, source, options, declared)


def _require_room(metadata: Any, label_columns: int, source: str) -> None:
    require_room_to_decode((metadata.num_rows, metadata.num_columns - label_columns), source)
    # A cell may hold a list, or a long text.
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    values = sum(max(chunk.num_values, chunk.total_uncompressed_size // 8) for chunk in chunks)
    require_values_fit((values,), source, bytes_each=24)


def _is_pandas_type(field: Any) -> bool:
    """Periods and intervals, of which Arrow knows only the numbers that stand for them."""
    stored = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    return getattr(field.type, "extension_name", stored).startswith("pandas.")


def _from_pandas(table: Any, name: str, source: str) -> Any:
    """The column as the text that pandas would write to a CSV file."""
    from pyarrow.parquet import write_table

    try:
        import pandas
    except ImportError:
        raise ValueError(
            f'{source}, column {name}: it needs pandas; pip install "obsproj[formats]"'
        ) from None
    # Without the file's metadata, an index is a column like any other.
    write_table(table.select([name]).replace_schema_metadata(), alone := io.BytesIO())
    return np.array(pandas.read_parquet(alone)[name].astype(str).tolist(), dtype=str)


def _values(column: Any) -> Any:
    """A NumPy array, with NaN for a null among numbers."""
    import pyarrow as arrow

    kind = column.type
    if arrow.types.is_dictionary(kind):
        return _values(column.cast(kind.value_type))
    if arrow.types.is_decimal(kind):
        return np.array(column.to_pylist(), dtype=float)
    if arrow.types.is_boolean(kind) or arrow.types.is_null(kind):
        column = column.cast(arrow.float64())
    values = column.to_numpy()
    if arrow.types.is_nested(kind):
        try:
            return np.array(values.tolist(), dtype=float)
        except (TypeError, ValueError):
            return np.zeros(len(values), "V1")  # refused, if it is among the values
    return values
