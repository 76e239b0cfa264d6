"""Tables saved as text."""

import csv
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from obsproj.base.types import Array
from obsproj.io.cells import decimal_mark, is_text, to_number
from obsproj.io.columns import aligned_headers, named_columns, refuse_summary_row, value_columns
from obsproj.io.dialect import Row, find_separator, rows_of
from obsproj.io.layout import Layout, find_layout, not_a_number
from obsproj.io.ragged import even_rows
from obsproj.io.table import Table

# A number, but not the 0, 1, … that may be a header.
_PLAIN_START = re.compile(r"(?!\s*0[\s,;|]+1(?![\d.]))\s*[-+]?\d")


def parse_table(text: str, path: str, names: Sequence[str], expect: str | None) -> Table:
    """`expect` is "vector", "covariance" or None, and settles what the text leaves open."""
    lines = text.removesuffix("\n").split("\n")
    try:
        separator = find_separator(lines, expect == "vector" and not names)
        # Looking for a title and a header costs more than reading, where rows are very long.
        bare = not names and _PLAIN_START.match(lines[0])
        if bare and (table := _clean_table(lines, separator, Layout(1, 0, []), path, names)):
            return table
        layout = find_layout(lines, separator)
        return _clean_table(lines, separator, layout, path, names) or _any_table(
            lines, separator, layout, path, names, expect == "covariance"
        )
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}, {error}") from None


def _clean_table(
    lines: list[str], separator: str | None, layout: Layout, path: str, names: Sequence[str]
) -> Table | None:
    """NumPy's reader, for a body of nothing but plain numbers."""
    body = lines[layout.first_line - 1 :]
    while len(body) > 1 and not body[-1].strip():
        body.pop()
    if not body[0].strip():
        return None
    # NumPy would split 1 234 at its no-break space.
    if separator is None and not all(map(str.isascii, body)):
        return None
    try:
        values = np.loadtxt(body, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if len(values) != len(body):
        return None
    numbers = range(layout.first_line, layout.first_line + len(body))
    if not names and not layout.headers:
        return Table(path, values, numbers, range(1, values.shape[1] + 1))
    # Labels that are numbers show in the first rows.
    rows = list(islice(rows_of(lines, separator, layout.first_line - 1), min(len(body), 20)))
    columns = _choose_columns(rows, layout, lines, path, names)[0]
    if columns != list(range(values.shape[1])):
        values = values[:, columns]
    return Table(path, values, numbers, [column + 1 for column in columns])


def _any_table(
    lines: list[str],
    separator: str | None,
    layout: Layout,
    path: str,
    names: Sequence[str],
    triangular: bool,
) -> Table:
    everything = list(rows_of(lines, separator, layout.first_line - 1))
    # A lone "" is how CSV writers tell an empty cell from a blank line.
    rows = [row for row in everything if any(row.cells) or row.cells == [""]]
    refuse_summary_row(rows[-1])
    rows = even_rows(rows, layout.width, triangular)
    columns, headers = _choose_columns(rows, layout, lines, path, names)

    def is_blank(column: int) -> bool:
        named = headers and headers[0].cells[column]
        return not named and not any(row.cells[column] for row in rows)

    filled = [index for index, column in enumerate(columns) if not is_blank(column)] or [0]
    kept = slice(None) if names else slice(filled[0], filled[-1] + 1)
    wide = _numbers([Row(line, [cells[i] for i in columns]) for line, cells in rows], separator)
    values, numbers = wide[:, kept], [row.line for row in rows]

    with_gaps, gap_line = None, None
    if values.shape[1] == 1 and len(rows) > 1 and not triangular:
        with_gaps, gap_line = _with_blank_rows(values, rows, everything, lines)
    elif values.shape != wide.shape:
        with_gaps, gap_line = wide, numbers[0]
    return Table(path, values, numbers, [i + 1 for i in columns[kept]], with_gaps, gap_line)


def _choose_columns(
    rows: list[Row], layout: Layout, lines: list[str], path: str, names: Sequence[str]
) -> tuple[list[int], list[Row]]:
    headers = aligned_headers(layout.headers, rows, lines)
    if names:
        return named_columns(names, headers, len(rows[0].cells), path), headers
    return value_columns(rows, headers, path), headers


def _numbers(rows: list[Row], separator: str | None) -> Array:
    mark = decimal_mark(rows, separator)
    values = np.empty((len(rows), len(rows[0].cells)))
    for index, (line, cells) in enumerate(rows):
        numbers = [to_number(cell, mark) for cell in cells]
        if None in numbers:
            raise not_a_number(line, next(filter(is_text, cells), cells[numbers.index(None)]))
        values[index] = numbers
    return values


def _with_blank_rows(
    values: Array, rows: list[Row], everything: list[Row], lines: list[str]
) -> tuple[Array | None, int | None]:
    """The column with NaN for each blank row within it, and the line of the first."""
    # In a table of several columns, a spreadsheet writes the separators of an empty row.
    one_column = len(rows[0].cells) == 1
    filled = {row.line for row in rows}
    within = [
        row.line
        for row in everything
        if rows[0].line <= row.line <= rows[-1].line and (row.cells or one_column)
    ]
    gaps = [line for line in within if line not in filled]
    if not gaps:
        return None, None
    blank_above = rows[0].line > 1 and not lines[rows[0].line - 2].strip(" \t,;")
    if blank_above or everything[-1].line > rows[-1].line:
        return None, gaps[0]  # the missing values could as well be at either end
    column = np.full((len(within), 1), np.nan)
    column[[line in filled for line in within]] = values
    return column, gaps[0]
