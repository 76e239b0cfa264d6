"""How the lines of a text table split into cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from obsproj.io.cells import SPREADSHEET_ERROR, is_missing, is_number, is_text

_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(?:#+|%+|!|//|```)")
_TRAILING_COMMENT = re.compile(rf"(?<=\d)\s+(?!{SPREADSHEET_ERROR})(?:#|[%!] \w).*")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_ANY_SEPARATOR = re.compile(r'[ \t,;"|]+')
_COMMA_NUMBER = re.compile(r"\s*[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?\s*")
_LABEL_AND_COMMA_NUMBER = re.compile(r"[^,]*[^,\d\s][^,]* -?\d+,\d+\s*")
_SAMPLED_LINES, _SAMPLED_CELLS, _SAMPLED_CHARACTERS = 30, 30, 4000


class Row(NamedTuple):
    line: int
    cells: list[str]


def split(line: str, separator: str | None) -> list[str]:
    """A `separator` of None stands for runs of spaces and tabs."""
    if separator is None:
        if line.isascii() and '"' not in line:
            return line.split()
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def comment_text(line: str) -> str | None:
    marker = _COMMENT.match(line)
    return line[marker.end() :] if marker else None


def rows_of(lines: list[str], separator: str | None, start: int = 0) -> Iterator[Row]:
    """Every line but the comments, from index `start`. A blank line has no cells."""
    for number, line in enumerate(islice(lines, start, None), start + 1):
        if _COMMENT.match(line) or (number == 1 and _DECLARATION.fullmatch(line)):
            continue
        if "#" in line or "%" in line or "!" in line:
            line = _TRAILING_COMMENT.sub("", line)
        blank = not line.strip() and (separator is None or separator not in line)
        yield Row(number, [] if blank else split(line, separator))


def find_separator(lines: list[str], expect_vector: bool) -> str | None:
    if declared := _DECLARATION.fullmatch(lines[0]):
        return None if declared[1] == " " else declared[1]
    if _is_decimal_comma_column(lines, expect_vector):
        return None
    # The end of a file is data, where its beginning may be anything.
    starts = (line[:_SAMPLED_CHARACTERS] for line in _content(reversed(lines)))
    content = (_TRAILING_COMMENT.sub("", line) for line in starts)
    sample = list(islice(filter(_has_number, content), _SAMPLED_LINES))
    for separator in ";\t,|":
        fits = [_separates(line, separator) for line in sample]
        if fits and (fits[0] or 2 * sum(fits) >= len(fits)):
            if separator == ",":
                _refuse_label_and_decimal_comma(lines)
            return separator
    return None


def _content(lines: Iterator[str]) -> Iterator[str]:
    return (line for line in lines if line.strip() and not _COMMENT.match(line))


def _has_number(line: str) -> bool:
    return any(map(is_number, _ANY_SEPARATOR.split(line, _SAMPLED_CELLS)))


def _separates(line: str, separator: str) -> bool:
    cells = split(line, separator)
    filled = list(filter(None, cells))[:_SAMPLED_CELLS]
    for cell in filter(is_text, filled):
        if not any(map(is_text, _ANY_SEPARATOR.split(cell)[:_SAMPLED_CELLS])):
            return False  # numbers that another separator would have parted
    return len(cells) > 1 and (any(map(is_number, filled)) or any(map(is_missing, cells)))


def _is_decimal_comma_column(lines: list[str], expect_vector: bool) -> bool:
    """Whether lines such as 1,5 show themselves to be one column, and not two whole numbers."""
    heading, numbers = [], []
    for line in _content(iter(lines)):
        if _COMMA_NUMBER.fullmatch(line):
            numbers.append(line.strip())
        elif not is_missing(line.strip(' "')):
            if numbers or all(map(is_number, _ANY_SEPARATOR.split(line.strip(), 2)[:2])):
                return False
            heading.append(line)
    if not any("," in line for line in numbers) or (heading and "," in heading[-1]):
        return False
    if any(re.search(r",0\d", line) for line in numbers):
        return True
    no_pair = any("," not in line or re.match(r"-0,|.*,\d\d+[eEdD]", line) for line in numbers)
    return expect_vector and (no_pair or bool(heading))


def _refuse_label_and_decimal_comma(lines: list[str]) -> None:
    with_comma = (line for line in _content(iter(lines)) if "," in line)
    first = next(with_comma)
    if _LABEL_AND_COMMA_NUMBER.fullmatch(first) and all(
        map(_LABEL_AND_COMMA_NUMBER.fullmatch, with_comma)
    ):
        raise ValueError(
            f"line {lines.index(first) + 1}: the comma in {first!r} may mark decimals or end the "
            "label; separate the columns with semicolons"
        )
