"""Which columns of a text table hold the values: those asked for, or all but the labels."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

from obsproj.io.cells import is_damaged_number, is_number, is_text
from obsproj.io.dialect import Row
from obsproj.io.layout import counts_rows

_LABEL_NAMES = {"id", "idx", "index", "label", "name", "no", "nr", "obs", "observation", "row"}
_LABEL_NAMES |= {"run", "sample", "unnamed: 0"}


def aligned_headers(headers: list[Row], rows: list[Row], lines: list[str]) -> list[Row]:
    """The headers with a name for every column. R leaves out the one above its row labels."""
    width, labels = len(rows[0].cells), [row.cells[0] for row in rows]
    aligned = []
    for header in headers:
        if len(header.cells) >= width:
            aligned.append(header)
        elif len(header.cells) == width - 1:
            quoted = lines[rows[0].line - 1].startswith('"1"') and counts_rows(labels)
            if quoted or is_text(labels[0]):
                aligned.append(Row(header.line, ["", *header.cells]))
    return sorted(aligned, key=lambda header: len(header.cells) > width)


def named_columns(names: Sequence[str], headers: list[Row], width: int, path: str) -> list[int]:
    return [_named_column(name, headers, width, path) for name in names]


def _named_column(name: str, headers: list[Row], width: int, path: str) -> int:
    for spelling in (str, _folded):
        for line, cells in headers:
            found = [i for i, cell in enumerate(cells) if spelling(cell) == spelling(name)]
            if len(found) > 1:
                raise ValueError(
                    f"line {line}: {len(found)} columns are named {name!r}; rename one"
                )
            if not found:
                continue
            surplus = f"line {line}: the header has {len(cells)} names for {width} columns"
            if found[0] >= width:
                raise ValueError(f"{surplus}, and none is left for {name!r}; correct the header")
            if any(cells[width:]):
                warnings.warn(f"{path}, {surplus}; they are matched from the left", stacklevel=2)
            return found[0]
    if name.isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    if not headers:
        raise ValueError(
            f"line 1: no header names the {width} columns, so {name!r} is not among them; "
            f"add a header, or give the column's number, from 1 to {width}"
        )
    line, cells = max(headers, key=lambda header: len(set(header.cells[:width]) - {""}))
    raise ValueError(
        f"line {line}: no column is named {name!r}; choose from {', '.join(cells[:30])}"
    )


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def value_columns(rows: list[Row], headers: list[Row], path: str) -> list[int]:
    """All columns but those of labels. Other text is kept, to be reported as not a number."""
    width = len(rows[0].cells)

    def is_label(column: int) -> bool:
        if any(is_number(row.cells[column]) for row in rows):
            return False
        texts = [row.cells[column] for row in rows if is_text(row.cells[column])]
        return bool(texts) and not all(map(is_damaged_number, texts))

    first = int(_starts_with_index(rows, headers))
    while first < width - 1 and is_label(first):
        first += 1
    # Within a single row, text stands where a value should.
    remarks = [column for column in range(first + 1, width) if len(rows) > 1 and is_label(column)]
    columns = [column for column in range(first, width) if column not in remarks]
    if remarks and len(columns) > 1:
        listed = ", ".join(str(column + 1) for column in remarks)
        warnings.warn(f"{path}: text is left out, in column {listed}", stacklevel=2)
    return columns


def _starts_with_index(rows: list[Row], headers: list[Row]) -> bool:
    """Whether the header shows the first column to hold labels, even if they are numbers."""
    width, cells = len(rows[0].cells), [row.cells[0] for row in rows]
    complete = [names for _, names in headers if any(names[1:width]) and not any(names[width:])]
    if not complete:
        return False
    name = next((_folded(names[0]) for names in complete if names[0]), "")
    if name == "":
        return bool(complete[0][1]) and all(cells)
    # A name such as 'obs' can head values too, so the cells have to agree.
    return name in _LABEL_NAMES and (
        (counts_rows(cells) and len(cells) > 1)
        or (name in ("id", "label", "name") and not any(re.search("[.,]", cell) for cell in cells))
    )


def refuse_summary_row(row: Row) -> None:
    if re.fullmatch(r"(grand )?totals?:?|sum:?|summe:?|mean:?|average:?", _folded(row.cells[0])):
        raise ValueError(
            f"line {row.line}: {row.cells[0]!r} looks like a summary of the rows above; "
            "delete the line, or give it another label if it is data"
        )
