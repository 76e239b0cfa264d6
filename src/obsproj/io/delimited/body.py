"""The rows of a text table. NumPy reads each block of lines that holds nothing unusual."""

from array import array
from itertools import groupby

import numpy as np

from obsproj.base.types import Array
from obsproj.io.cells import is_text, not_a_number
from obsproj.io.delimited.dialect import Row
from obsproj.io.delimited.layout import Layout
from obsproj.io.delimited.lines import Block, Lines
from obsproj.io.delimited.numbers import Numbers
from obsproj.io.delimited.roles import Roles
from obsproj.io.limits import require_memory


class Body:
    """The `values`, the cells of each column of `labels`, and the `lines` that they came from.

    `blank_rows` are left out of these. `blank_columns` have neither a name nor any cell.
    """

    def __init__(self, lines: Lines, layout: Layout, roles: Roles, numbers: Numbers) -> None:
        self._layout, self._roles, self._numbers = layout, roles, numbers
        self._record = _record_type(layout.width, roles)
        self._order = np.unique(roles.values, return_inverse=True)[1]
        # These grow in place, where a list of blocks would have to be copied at the end.
        self._values, self.lines = array("d"), array("q")
        self.labels: dict[int, list[str]] = {column: [] for column in roles.labels}
        self.blank_rows: list[Row] = []
        self.blank_columns = {column for column in roles.values if not roles.name(column)}
        for block in lines.blocks(layout.first_line):
            require_memory((len(self.lines) + len(block.lines), len(roles.values)), lines.source)
            if not self._add_plain(block):
                self._add_any(block)

    @property
    def values(self) -> Array:
        return np.frombuffer(self._values).reshape(len(self.lines), -1)

    def _add_plain(self, block: Block) -> bool:
        """Whether NumPy could read the block, with one row from each line."""
        separator = self._layout.separator
        # NumPy would split 1 234 at its no-break space.
        may_split_numbers = separator is None and not all(map(str.isascii, block.lines))
        if self._numbers.mark != "." or may_split_numbers or not block.lines[0].strip():
            return False
        try:
            records = np.loadtxt(
                block.lines,
                self._record,
                comments=None,
                delimiter=separator,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return False
        if len(records) != len(block.lines):
            return False
        fields = [records[name] for name in self._record.names or ()]
        values = np.hstack([field for field in fields if field.dtype == float])
        self._values.frombytes(values[:, self._order].tobytes())
        self.lines.extend(block.numbers)
        texts = [cells for field in fields if field.dtype == object for cells in field.T]
        for labels, cells in zip(self.labels.values(), texts, strict=True):
            labels += [cell.strip(' \t\xa0"') for cell in cells]
        self.blank_columns.clear()
        return True

    def _add_any(self, block: Block) -> None:
        rows = []
        for row in block.rows(self._layout.separator):
            if row.is_blank:
                self.blank_rows.append(row)
                continue
            if len(row.cells) != self._layout.width:
                _refuse_uneven(row, self._layout.width)
            rows.append(row)
        if not rows:
            return
        values = self._numbers([value_cells(row, self._roles) for row in rows])
        self._values.frombytes(values.tobytes())
        self.lines.extend(row.line for row in rows)
        for column, labels in self.labels.items():
            labels += [row.cells[column] for row in rows]
        self.blank_columns = {
            column for column in self.blank_columns if not any(row.cells[column] for row in rows)
        }


def value_cells(row: Row, roles: Roles) -> Row:
    cells = row.cells
    return Row(row.line, [cells[column] for column in roles.values if column < len(cells)])


def _record_type(width: int, roles: Roles) -> np.dtype:
    """One field for each run of columns with the same role. An unused column keeps one letter."""
    kinds = dict.fromkeys(roles.labels, "O") | dict.fromkeys(roles.values, "f8")
    runs = groupby(kinds.get(column, "U1") for column in range(width))
    return np.dtype([("", kind, (len(list(run)),)) for kind, run in runs])


def _refuse_uneven(row: Row, width: int) -> None:
    """Empty cells beyond the width do no harm."""
    line, cells = row
    if len(cells) == 1 and is_text(cells[0]):
        raise not_a_number(line, cells[0])
    if len(cells) < width or any(cells[width:]):
        raise ValueError(
            f"line {line}: {len(cells)} cells, but most rows have {width}; give every row "
            "the same number, with NaN for a missing value, and no separator within a value"
        )
