"""What the binary formats share: choosing an array, its fill values, and making it a table."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from obsproj.base.labels import Labels
from obsproj.io.columns import loose_name, named_columns
from obsproj.io.formats.records import as_floats, records_table
from obsproj.io.limits import require_room, require_values_fit
from obsproj.io.options import Options
from obsproj.io.table import Table


def choose(
    names: Collection[str],
    wanted: str | None,
    source: str,
    likely: Collection[str] = (),
    option: str = "variable",
) -> str:
    """The `wanted` name, or else the only one, or the only one that is `likely` to be the data."""
    if not names:
        raise ValueError(f"{source} holds no array of numbers; save it again with its values")
    if wanted is None:
        found = list(likely or names)
    else:
        found = [name for name in names if name == wanted.lstrip("/")]
        found = found or [name for name in names if loose_name(name) == loose_name(wanted)]
    if len(found) == 1:
        return found[0]
    cause = f"holds several {option}s" if wanted is None else f"has no {option} {wanted!r}"
    raise ValueError(f"{source} {cause}; set {option} to one of {', '.join(list(names)[:30])}")


@contextmanager
def damage_reported(source: str) -> Iterator[None]:
    """Libraries fail on a damaged file with any type of error. Our own refusals pass through."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if type(error) is ValueError and str(error).startswith(source):
            raise
        raise ValueError(f"{source} is damaged or cut short ({error}); save it again") from None


def require_room_to_decode(shape: tuple[int, ...], source: str, item_bytes: int = 8) -> None:
    """Applying fill values and scales takes a second copy."""
    require_room(shape, source)
    require_values_fit(shape, source, bytes_each=2 * max(item_bytes, 8))


def decoded(raw: Any, attributes: Mapping[str, Any]) -> Any:
    """The values that `raw` stands for, under the attribute names of the CF conventions."""
    if raw.dtype.kind not in "iuf":
        return raw
    values = raw if raw.dtype.kind == "f" else raw.astype(float)
    for name in ("_FillValue", "missing_value"):
        fills = np.ravel(attributes.get(name, []))
        for fill in fills if fills.dtype.kind in "iuf" else ():
            # An attribute in double precision marks its nearest value in single.
            marker = raw.dtype.type(fill) if raw.dtype.kind == "f" else fill
            values = np.where(raw == marker, np.nan, values)
    scale = np.ravel(attributes.get("scale_factor", 1))[0]
    offset = np.ravel(attributes.get("add_offset", 0))[0]
    return values if (scale, offset) == (1, 0) else values * float(scale) + float(offset)


def array_table(
    values: Any,
    source: str,
    options: Options,
    labels: tuple[Labels | None, ...] = (),
    dims: tuple[str, ...] | None = None,
) -> Table:
    """A dense, sparse or structured array as a table, of only those columns that are asked for."""
    if options.variable is not None:
        source = f"{source}, variable {options.variable}"
    if fields := values.dtype.names:
        rows = np.atleast_1d(values)
        return records_table([(name, rows[name]) for name in fields], source, options)
    table = Table(source, _real(values, source), labels=labels, dims=dims)
    return _picked(table, options) if options.column or options.index else table


def _real(values: Any, source: str) -> Any:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{source} holds {values.dtype.name} values; save real numbers")
    if 0 in values.shape:
        raise ValueError(f"{source} is empty (shape {values.shape}); save it again with its values")
    if hasattr(values, "tocsr"):
        from scipy.sparse import csr_array

        require_values_fit((max(values.shape),), source, bytes_each=24)
        values = csr_array(values)
    return as_floats(values)


def _picked(table: Table, options: Options) -> Table:
    values, source = table.values, table.source
    if hasattr(values, "toarray"):
        require_room(values.shape, source)
        values = values.toarray()
    rows, names = (*table.labelled().labels, None, None)[:2]
    names = names if values.ndim == 2 else None
    values = values.reshape(len(values) if values.ndim else 1, -1)
    headers, width = [(None, names)] if names else [], values.shape[1]

    index = named_columns(options.index or (), headers, width, source)
    if index:
        rows = tuple(" ".join(f"{cell:.15g}" for cell in row) for row in values[:, index].tolist())
    others = [column for column in range(width) if column not in index]
    columns = named_columns(options.column, headers, width, source) if options.column else others
    if not columns:
        raise ValueError(f"{source}: index leaves no column of values; name only those of labels")
    return Table(
        source,
        values[:, columns],
        labels=(rows, tuple(names[column] for column in columns) if names else None),
        dims=table.dims if table.values.ndim == 2 else None,
        label_columns=options.index or (),
    )
