"""Where the data of a text table begin, below any title and header."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

from obsproj.io.cells import is_damaged_number, is_missing, is_number, is_text
from obsproj.io.dialect import Row, comment_text, rows_of, split

_SAMPLED_CELLS, _FEWEST_SAMPLED_ROWS = 5000, 12


@dataclass(frozen=True)
class Layout:
    """`headers` are the rows that may name the columns, the nearest to the data first."""

    first_line: int
    width: int
    headers: list[Row]


def find_layout(lines: list[str], separator: str | None) -> Layout:
    rows = _sample(lines, separator)
    with_numbers = [row.cells for row in rows if any(map(is_number, row.cells))]
    if not with_numbers:
        raise ValueError(_why_no_numbers(rows))
    widths = Counter(len(cells) for cells in reversed(with_numbers))
    width = widths.most_common(1)[0][0]
    numeric = _numeric_columns([cells for cells in with_numbers if len(cells) == width])

    def values(row: Row) -> list[str]:
        return [row.cells[column] for column in numeric if column < len(row.cells)]

    def is_data(row: Row, below: Row) -> bool:
        if not any(map(is_number, row.cells)):
            return False
        full, pure = len(row.cells) == width, not any(map(is_text, values(row)))
        if (full and pure) or not any(map(is_text, row.cells)):
            return True
        # A title may hold numbers too, but it starts with a word and is set apart from the data.
        if is_text(row.cells[0]) and not any(map(is_number, below.cells)):
            return False
        if full or pure:
            return any(map(is_number, values(row)))
        return 2 * sum(map(is_number, row.cells)) > len(row.cells)

    start = next(i for i, row in enumerate(rows) if is_data(row, rows[min(i + 1, len(rows) - 1)]))
    if _is_numbered_header(rows[start:]):
        start += 1
    # Leading rows may lack every value, and are data all the same.
    for index in reversed(range(start)):
        row = rows[index]
        if not any(row.cells) and row.cells != [""]:
            continue
        if len(row.cells) != width or not all(map(is_missing, values(row))):
            break
        if not any(values(row)) and index + 1 < start and index == 0:
            break  # a title that a spreadsheet padded with separators
        start = index

    above = [row for row in rows[:start] if any(row.cells)]
    if above and above[-1] is rows[start - 1]:
        cells = values(above[-1]) if len(above[-1].cells) == width else [" ".join(above[-1].cells)]
        for cell in filter(is_damaged_number, cells):
            raise not_a_number(above[-1].line, cell)
    comments = [
        Row(number, split(text, separator))
        for number, line in enumerate(islice(lines, rows[start].line - 1), 1)
        if (text := comment_text(line))
    ]
    return Layout(rows[start].line, width, above[::-1] + comments[::-1])


def not_a_number(line: int, cell: str) -> ValueError:
    shown = cell if len(cell) <= 40 else cell[:40] + "…"
    return ValueError(
        f"line {line}: {shown!r} is not a number; correct it, write NaN for a missing value, "
        "or start the line with # if it is not data"
    )


def _sample(lines: list[str], separator: str | None) -> list[Row]:
    rows, cells, data_rows = [], 0, 0
    for row in rows_of(lines, separator):
        rows.append(row)
        if any(map(is_number, row.cells)):
            cells, data_rows = cells + len(row.cells), data_rows + 1
        if cells > _SAMPLED_CELLS and data_rows > _FEWEST_SAMPLED_ROWS:
            break
    return rows


def _why_no_numbers(rows: list[Row]) -> str:
    filled = [row for row in rows if any(row.cells)]
    if not filled:
        return "line 1: the file holds no data; save it again with its values"
    shown = " ".join(filled[-1].cells)[:40]
    return (
        f"line {filled[-1].line}: no numbers up to the last line, {shown!r}; save plain numbers, "
        "separated by commas, semicolons, tabs or spaces"
    )


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    return [
        index
        for index, cells in enumerate(zip(*rows, strict=True))
        if sum(map(is_number, cells)) >= max(sum(map(is_text, cells)), 1)
    ]


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row is the 0, 1, 2, … that pandas writes for columns without names."""
    first, below = rows[0], [row.cells for row in rows[1:] if any(row.cells)]
    if not below or len(first.cells) < 2:
        return False
    counting = [str(index) for index in range(len(first.cells))]
    if first.cells[0] == "" and first.cells[1:] in (counting[:-1], counting[1:]):
        labels = [cells[0] for cells in below]
        return all(map(is_text, labels)) or counts_rows(labels)
    if first.cells == counting and not any(
        cell.lstrip("-").isdigit() for cells in below for cell in cells
    ):
        raise ValueError(
            f"line {first.line}: 0, 1, … may be data or the column numbers that pandas writes; "
            "delete the line if it is a header, or write its 0 as 0.0"
        )
    return False


def counts_rows(cells: list[str]) -> bool:
    return any(
        all(cell == str(count) for count, cell in enumerate(cells, first)) for first in (0, 1)
    )
