"""A covariance in rows of unequal length: one triangle, or its size and then its entries."""

from array import array
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from obsproj.io.cells import is_text
from obsproj.io.delimited.dialect import Row
from obsproj.io.delimited.layout import TextLayout
from obsproj.io.delimited.lines import Lines
from obsproj.io.delimited.numbers import Numbers, with_decimal_mark
from obsproj.io.limits import require_room
from obsproj.io.options import Options
from obsproj.io.table import Table


def read_ragged_covariance(lines: Lines, layout: TextLayout, options: Options) -> Table | None:
    """None if the rows are even, or spell out no covariance."""
    sample = layout.sample
    if len({len(row.cells) for row in sample}) == 1:
        return None
    first = _filled(sample[0].cells)
    stated = int(first[0]) if len(first) == 1 and first[0].isdecimal() else None
    labelled = all(is_text(row.cells[0]) for row in sample[1:])
    if options.index is not None:
        labelled = bool(options.index)
    # A lower triangle may also start with one whole number, which is then a variance.
    is_lower = _step(sample) == 1 and (stated is None or not labelled)
    triangle = sample if is_lower or stated is None else sample[1:]

    if step := _step(triangle):
        table = _triangle(lines, layout, options, triangle[0].line, labelled, lower=step == 1)
        if table is not None and (triangle is sample or len(table.values) == stated):
            return table
    if stated is None:
        return None
    require_room((stated, stated), lines.source)
    entries = _Entries.read(lines, layout, options, sample[1].line, labelled)
    if len(entries.values) != stated**2:
        return None
    if entries.lengths == [stated] * stated:
        return entries.table(np.reshape(entries.values, (stated, stated)), lines.source, layout)
    numbers = np.repeat([sample[0].line, *entries.lines], [1, *entries.lengths])
    values = np.append(float(stated), entries.values)[:, None]
    return Table(lines.source, values, array("q", numbers.astype(np.int64).tobytes()), [1])


def _filled(cells: list[str]) -> list[str]:
    return cells if cells[-1] else cells[:-1] or cells


def _step(rows: list[Row]) -> int:
    """1 if each row is one cell longer than the last, -1 if each is one shorter, or else 0."""
    steps = {len(_filled(b.cells)) - len(_filled(a.cells)) for a, b in pairwise(rows)}
    return steps.pop() if steps in ({1}, {-1}) else 0


def _triangle(
    lines: Lines, layout: TextLayout, options: Options, first_line: int, labelled: bool, lower: bool
) -> Table | None:
    """The matrix, with NaN for the triangle that is left out."""
    size = sum(bool(line.strip(" \t,;")) for _, block in lines.blocks(first_line) for line in block)
    require_room((size, size), lines.source)
    entries = _Entries.read(lines, layout, options, first_line, labelled)
    if entries.lengths != list(range(1, size + 1) if lower else range(size, 0, -1)):
        return None
    matrix, below = np.full((size, size), np.nan), np.tri(size, dtype=bool)
    matrix[below if lower else below.T] = entries.values
    return entries.table(matrix, lines.source, layout)


class _Entries:
    """All the values in one vector, with the line, the length and any label of each row."""

    def __init__(self, rows: Iterator[Row], labelled: bool, numbers: Numbers) -> None:
        self.lines: list[int] = []
        self.lengths: list[int] = []
        self.labels: list[str] = []
        values = array("d")
        for line, cells in rows:
            if labelled:
                self.labels.append(cells.pop(0))
            self.lines.append(line)
            self.lengths.append(len(cells))
            values.frombytes(numbers([Row(line, cells)]).tobytes() if cells else b"")
        self.values = np.frombuffer(values)

    @classmethod
    def read(
        cls, lines: Lines, layout: TextLayout, options: Options, first_line: int, labelled: bool
    ) -> "_Entries":
        def rows(start: int = 0) -> Iterator[Row]:
            for line, cells in lines.rows(first_line, layout.separator):
                yield Row(line, _filled(cells)[start:])

        return with_decimal_mark(
            lambda numbers: cls(rows(), labelled, numbers),
            lambda: rows(start=int(labelled)),
            layout.separator,
            options.decimal,
        )

    def table(self, matrix: np.ndarray, source: str, layout: TextLayout) -> Table:
        size, skipped = len(matrix), int(bool(self.labels))
        headers = [row.cells[-size:] for row in layout.above if len(row.cells) == size]
        names = tuple(self.labels or (headers[-1] if headers else ())) or None
        columns = range(1 + skipped, size + 1 + skipped)
        return Table(
            source,
            matrix,
            self.lines,
            columns,
            labels=(names, names),
            label_columns=("1",) * skipped,
        )
