"""Rows of unequal length: a mistake, unless they spell out a covariance."""

from obsproj.io.cells import is_text
from obsproj.io.dialect import Row
from obsproj.io.layout import not_a_number


def even_rows(rows: list[Row], width: int, covariance: bool) -> list[Row]:
    if all(len(row.cells) == width for row in rows):
        return rows
    if covariance and (square := _square(rows)):
        return square
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            if len(cells) == 1 and is_text(cells[0]):
                raise not_a_number(line, cells[0])
            raise ValueError(
                f"line {line}: {len(cells)} cells, but most rows have {width}; give every row "
                "the same number, with NaN for a missing value, and no separator within a value"
            )
    return [Row(line, cells[:width]) for line, cells in rows]


def _square(rows: list[Row]) -> list[Row] | None:
    """A triangle padded with empty cells, or the matrix below a line that gives its size."""
    labels = int(all(is_text(row.cells[0]) for row in rows))
    rows = [Row(line, cells if cells[-1] else cells[:-1] or cells) for line, cells in rows]
    size, lengths = len(rows), [len(row.cells) - labels for row in rows]
    if lengths == list(range(1, size + 1)):
        return [Row(line, cells + [""] * (size + labels - len(cells))) for line, cells in rows]
    if lengths == list(range(size, 0, -1)):
        return [
            Row(line, cells[:labels] + [""] * index + cells[labels:])
            for index, (line, cells) in enumerate(rows)
        ]
    if lengths[0] == 1 and rows[0].cells[0].isdecimal():
        stated = int(rows[0].cells[0])
        if sum(lengths[1:]) == stated**2:
            return [Row(line, [cell]) for line, cells in rows for cell in cells]
        if stated == size - 1:
            return _square(rows[1:])
    return None
