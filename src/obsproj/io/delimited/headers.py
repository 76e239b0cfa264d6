"""Which of the rows above the data names the columns."""

import re
import warnings

from obsproj.io.cells import is_number, is_text
from obsproj.io.delimited.dialect import Row
from obsproj.io.row_labels import are_serial_numbers, counts_rows, only_heads_labels

_PROSE = {"an", "and", "are", "by", "each", "for", "from", "in", "is", "of", "per", "the", "with"}
_UNIT = re.compile(r"|[-–1]|[\[(].*[\])]|units?:?", re.IGNORECASE)


def is_header_of_numbers(rows: list[Row]) -> bool:
    """Whether the first row names the columns by numbers, as pandas and R do above an index."""
    (corner, *names), below = rows[0].cells, [row.cells for row in rows[1:] if any(row.cells)]
    if not below:
        return False
    labels = [cells[0] for cells in below]
    if len(below) > 1 and len(below[0]) == len(below[1]) == len(names) + 2 and names:
        # R's header is one name short.
        same_on_both_axes = labels == rows[0].cells[: len(labels)]
        return same_on_both_axes or (counts_rows(rows[0].cells) and is_text(labels[0]))
    if names and not is_number(corner) and len(set(names)) == len(names) and all(names):
        same_on_both_axes = len(labels) > 1 and labels == names[: len(labels)]
        if same_on_both_axes or only_heads_labels(corner):
            return True
        if corner == "":
            numbered = counts_rows(labels) if len(labels) < 3 else are_serial_numbers(labels)
            ordered = counts_rows(names) or len(labels) > 2
            return all(map(is_text, labels)) or (numbered and ordered)
    return False


def may_be_pandas_header(rows: list[Row]) -> bool:
    """Whether the first row is the 0, 1, … that pandas writes, above rows with no whole number."""
    return (
        len(rows) > 1
        and all(cell == str(count) for count, cell in enumerate(rows[0].cells))
        and not any(cell.lstrip("-").isdigit() for row in rows[1:] for cell in row.cells)
    )


def full_headers(
    above: list[Row], sample: list[Row], width: int, certain: bool, source: str
) -> list[Row]:
    """The rows with a name for every column. R leaves out the one above its row labels.

    Unless it is `certain` that they are headers, a row that is one name short may be a title.
    """
    labels = [row.cells[0] for row in sample]
    headers = [row for row in above if len(row.cells) >= width]
    short = [row for row in above if len(row.cells) == width - 1]
    if any(len(row.cells) == width for row in headers) or not short:
        return sorted(headers, key=lambda row: len(row.cells) > width)
    if not is_text(labels[0]):
        adjacent = above[0] is short[0] and short[0].line == sample[0].line - 1
        numbered = are_serial_numbers(labels) and (certain or len(labels) > 1)
        if not numbered or not (certain or (adjacent and not is_prose(short[0].cells))):
            return headers
        if not certain:
            warnings.warn(
                f"{source}, line {short[0].line}: the header has {width - 1} names for {width} "
                "columns, as R writes it, so the first column is taken as labels; set header to "
                "true if that is right, or to false if the line is a title",
                stacklevel=2,
            )
    return [Row(line, ["", *cells]) for line, cells in short] + headers


def column_names(headers: list[Row], width: int) -> list[str] | None:
    """The names among `headers`, where a title may stand above them and units below."""
    complete = [
        row for row in headers if any(row.cells[min(1, width - 1) :]) and not any(row.cells[width:])
    ]
    if not complete:
        return None
    # Only rows that follow each other belong to one header.
    adjacent = [row for count, row in enumerate(complete) if row.line == complete[0].line - count]
    candidates = [row.cells[:width] for row in reversed(adjacent)]
    names = max(candidates, key=_likeness_to_names)
    if not names[0]:  # pandas writes the name of its index on a row of its own
        corner = [row.cells[0] for row in headers if row.line > complete[0].line]
        names = [*(corner[:1] or [""]), *names[1:]]
    return names


def _likeness_to_names(cells: list[str]) -> tuple[bool, int]:
    return not is_prose(cells), len({cell for cell in cells[1:] if not _UNIT.fullmatch(cell)})


def is_prose(cells: list[str]) -> bool:
    return any(cell in _PROSE or cell.lower() == "the" or cell.endswith(":") for cell in cells)
