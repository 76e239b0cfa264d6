"""Excel workbooks, through openpyxl. A sheet is laid out by the same rules as a text table."""

import csv
import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from obsproj.io.cells import is_number
from obsproj.io.delimited import read_delimited
from obsproj.io.delimited.dialect import comment_text
from obsproj.io.formats.stored import choose, damage_reported
from obsproj.io.options import Options
from obsproj.io.table import Table
from obsproj.io.text import require_text_size

_MOST_ROWS = 2**20


def read_workbook(path: Path, source: str, options: Options) -> Table:
    with damage_reported(source):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_text_size(size, f"{source}, unpacked,")
        with _opened(path, formulas=False) as sheets:
            name = _sheet_name(sheets, options.sheet, source)
            rows, has_empty_cells = _rows(sheets[name])
            source = source if len(sheets) == 1 else f"{source}, sheet {name}"
        if has_empty_cells:
            with _opened(path, formulas=True) as sheets:
                _refuse_formula_without_value(sheets[name], rows, source)
    with TemporaryDirectory() as folder:
        text = Path(folder, "sheet.csv")
        _write_as_text(rows, text, source, options.decimal or ".")
        return read_delimited(text, source, replace(options, delimiter=","))


@contextmanager
def _opened(path: Path, formulas: bool) -> Iterator[dict[str, Any]]:
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not affect values
        book = load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
            yield {sheet.title: sheet for sheet in book.worksheets}


def _sheet_name(sheets: dict[str, Any], wanted: str | None, source: str) -> str:
    if wanted is None:
        visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
        likely = [name for name in visible if _has_numbers(sheets[name])] or visible[:1]
        return choose(sheets, None, source, likely, "sheet")
    if wanted not in sheets and wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return list(sheets)[int(wanted) - 1]
    return choose(sheets, wanted, source, option="sheet")


def _has_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), _MOST_ROWS)
    cells = (cell for row in rows for cell in row if cell is not None)
    return any(is_number(str(cell).strip()) for cell in cells)


def _rows(sheet: Any) -> tuple[list[dict[int, Any]], bool]:
    """The values of each row by column, and whether the file has any cell without a value."""
    from openpyxl.cell.read_only import EMPTY_CELL

    rows: list[dict[int, Any]] = []
    has_empty_cells = False
    for cells in sheet.iter_rows():
        if len(rows) == _MOST_ROWS:
            raise IndexError("it has more rows than a sheet can")
        row = {}
        for column, cell in enumerate(cells):
            if cell.value is not None:
                row[column] = cell.value
            elif cell.data_type == "str":  # a formula whose value is ""
                row[column] = ""
            elif cell is not EMPTY_CELL:
                has_empty_cells = True
        rows.append(row)
    return rows, has_empty_cells


def _refuse_formula_without_value(sheet: Any, rows: list[dict[int, Any]], source: str) -> None:
    """A program that writes a formula need not compute it, and its cell then looks empty."""
    for cells, filled in zip(sheet.iter_rows(), rows, strict=False):
        for column, cell in enumerate(cells):
            if cell.data_type == "f" and column not in filled:
                raise ValueError(
                    f"{source}, cell {cell.coordinate}: the formula has no saved value; open the "
                    "workbook in a spreadsheet and save it, or write NaN if the value is missing"
                )


def _write_as_text(rows: list[dict[int, Any]], path: Path, source: str, decimal: str) -> None:
    """Each row keeps its number. The empty columns to the left of the table are left out."""
    used = {column for row in rows for column in row} or {0}
    columns = range(min(used), max(used) + 1)
    require_text_size(len(rows) * len(columns), f"{source}, as text,")
    with path.open("w", encoding="utf-8", newline="") as file:
        plain, quoting = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_ALL)
        for row in rows:
            cells = [_as_text(row[column], decimal) if column in row else "" for column in columns]
            # In a row of several cells, a # or % begins a label and not a comment.
            is_label = len(row) > 1 and comment_text(cells[0]) is not None
            if len(row) == 1 and comment_text(note := "".join(cells)) is not None:
                file.write(note + "\n")
            else:
                (quoting if is_label else plain).writerow(cells if row or len(cells) > 1 else [])


def _as_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, float):
        text = repr(cell)
        # With three decimals, it could be taken for a number of thousands.
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(
            ".", decimal
        )
    return " ".join(str(cell).splitlines())
