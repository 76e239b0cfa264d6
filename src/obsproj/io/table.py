"""The numbers that a file holds, and where each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from obsproj.base.labels import Labelled, Labels
from obsproj.base.types import Array
from obsproj.io.limits import require_room


@dataclass(frozen=True)
class Table:
    """`values` is an array or a sparse matrix. `lines` and `columns` count from 1, for text.

    Blank rows, and blank columns at the edges, are left out of `values`. Where they could also
    be missing values, `with_gaps` has NaN for them and `gap_line` is the first such line.
    `empty_rows` has the lines that hold only separators, which is how pandas writes a row of NaN.

    `labels` has the labels, or None, for each axis, and `dims` the axes' names. `label_columns`
    has the name, or else the number, of every column that was taken as labels and not as values.
    """

    source: str
    values: Any
    lines: Sequence[int] = ()
    columns: Sequence[int] = ()
    with_gaps: Array | None = None
    gap_line: int | None = None
    labels: tuple[Labels | None, ...] = ()
    dims: tuple[str, ...] | None = None
    label_columns: tuple[str, ...] = ()
    empty_rows: Sequence[int] = ()

    def labelled(self) -> Labelled:
        """The values in the shape that the file has, with their labels."""
        return Labelled(self.values, self.labels or (None,) * self.values.ndim, self.dims)

    @property
    def is_vector(self) -> bool:
        return sum(length > 1 for length in self.values.shape) <= 1

    def describe(self) -> str:
        """For the start of a message: where the values are, and how many."""
        shape = self.values.shape
        count = str(np.prod(shape, dtype=int)) if self.is_vector else " × ".join(map(str, shape))
        span = ""
        if self.lines:
            first, last = self.lines[0], self.lines[-1]
            span = f", line {first}" if first == last else f", lines {first} to {last}"
        return f"{self.source}{span}: {count} {'value' if count == '1' else 'values'}"

    def refuse(self, mask: Any, complaint: str) -> None:
        """Raise for the first value that `mask` marks."""
        if not np.any(mask):
            return
        at = [int(index) for index in np.unravel_index(np.argmax(mask), self.values.shape)]
        if self.lines:
            place = f"line {self.lines[at[0]]}, column {self.columns[at[1]]}"
        else:
            place = f"index {', '.join(map(str, at)) or 0}"
        raise ValueError(f"{self.source}, {place}: {complaint}")

    def require_finite(self) -> None:
        self.refuse(
            ~np.isfinite(self.values),
            "the value is missing or infinite; fill it in (only a measurement may have gaps)",
        )


def dense(table: Table) -> Table:
    """The same table as an ordinary array in double precision."""
    values = table.values
    if hasattr(values, "toarray"):
        require_room(values.shape, table.source)
        values = values.toarray()
    return replace(table, values=np.asarray(values, dtype=float))


def as_words(cells: Sequence[str]) -> Any:
    """An array of text, with None for an empty cell or NaN. NA and None may be names."""
    return np.array([None if cell in ("", "nan", "NaN") else cell for cell in cells], dtype=object)
