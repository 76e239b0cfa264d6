"""Turn the cells of rows into numbers."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from obsproj.base.types import Array
from obsproj.io.cells import WORDS, decimal_mark, is_number, not_a_number, to_number
from obsproj.io.delimited.dialect import Row

Result = TypeVar("Result")

_SURE_DECIMAL_COMMA = re.compile(r"-?\d+,(\d{1,2}|\d{4,})")
_SAMPLED_ROWS = 30


class _MarkInDoubtError(Exception):
    """A cell has a comma or a point that the guessed decimal mark does not explain."""


class Numbers:
    """Converts cells that have the decimal `mark`, which may be only a guess."""

    def __init__(self, mark: str, is_guess: bool) -> None:
        self.mark, self._is_guess = mark, is_guess

    def __call__(self, rows: list[Row]) -> Array:
        """All the cells of these rows, as one vector."""
        cells = list(chain.from_iterable(row.cells for row in rows))
        text = "\n".join(map(WORDS.get, cells, cells))
        other_mark = "," if self.mark == "." else "."
        if other_mark not in text and "_" not in text:  # Python reads 1_2 as 12
            try:
                return np.array(text.replace(",", ".").split("\n"), dtype=float)
            except ValueError:
                pass
        return np.array([self._number(cell, row.line) for row in rows for cell in row.cells])

    def _number(self, cell: str, line: int) -> float:
        marks = cell.count(",") + cell.count(".")
        if self._is_guess and marks > min(cell.count(self.mark), 1) and is_number(cell):
            raise _MarkInDoubtError
        number = to_number(WORDS.get(cell, cell), self.mark)
        if number is None:
            raise not_a_number(line, cell)
        return number


def with_decimal_mark(
    read: Callable[[Numbers], Result],
    rows: Callable[[], Iterable[Row]],
    separator: str | None,
    given: str | None,
) -> Result:
    """The result of `read`. The `rows` of values are all searched only if a guess fails."""
    if given:
        return read(Numbers(given, is_guess=False))
    with suppress(_MarkInDoubtError):
        return read(Numbers(".", is_guess=True))
    # In 1,234 the comma may part thousands, but not between semicolons or beside 1,5.
    first_cells = (cell for row in islice(rows(), _SAMPLED_ROWS) for cell in row.cells)
    if separator == ";" or any(map(_SURE_DECIMAL_COMMA.fullmatch, first_cells)):
        with suppress(_MarkInDoubtError):
            return read(Numbers(",", is_guess=True))
    return read(Numbers(decimal_mark(rows(), separator), is_guess=False))
