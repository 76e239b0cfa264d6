"""Parquet tables, through Arrow. The index of a pandas frame is the labels."""

from pathlib import Path
from typing import Any

import numpy as np

from obsproj.io.formats.records import records_table
from obsproj.io.formats.stored import damage_reported, require_room_to_decode
from obsproj.io.limits import require_memory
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
        columns = [(name, _values(table[place])) for place, name in enumerate(table.column_names)]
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
    require_memory((values,), source, bytes_each=24)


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
