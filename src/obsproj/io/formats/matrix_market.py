"""Matrix Market files, through SciPy. A matrix in coordinate form stays sparse."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from obsproj.io.formats.stored import array_table
from obsproj.io.limits import require_room, require_values_fit
from obsproj.io.options import Options
from obsproj.io.table import Table
from obsproj.io.text import require_text_size, text_blocks

BANNER = re.compile(r"\s*%+MatrixMarket", re.IGNORECASE)

_PREAMBLE = re.compile(r"(?:\s*%.*)+\s*")
_FOREIGN = re.compile(r"[^-+.0-9eE\s]")
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d{3}\b)")


def read_matrix_market(path: Path, source: str, options: Options) -> Table:
    from scipy.io import mmread

    require_text_size(path.stat().st_size, source)
    blocks = text_blocks(path, source)
    text = ""
    for block in blocks:
        text += block
        if not _PREAMBLE.fullmatch(text):
            break
    preamble = _PREAMBLE.match(text)
    if not preamble or not BANNER.match(text):
        raise ValueError(f"{source}, line 1: the %%MatrixMarket banner is missing; restore it")
    words, size_line = preamble[0].lower().split()[1:5], preamble[0].count("\n") + 1
    if len(words) < 4 or words[2] not in ("real", "double", "integer"):
        raise ValueError(f"{source}, line 1: the banner does not declare a real matrix; save one")
    sizes, _, rest = text[preamble.end() :].partition("\n")
    sizes = sizes.partition("%")[0]
    expected = _shape_of_entries(sizes.split(), words, f"{source}, line {size_line}")

    entries = _plain_numbers("".join([rest, *blocks]), source, size_line + 1)
    _require_entries(entries, expected, source)
    banner = f"%%MatrixMarket {words[0]} {words[1]} real {words[3]}\n" + "%\n" * (size_line - 2)
    try:
        matrix = mmread(io.BytesIO(f"{banner}{sizes}\n".encode() + entries + b"\n"))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{source} is not valid Matrix Market ({error}); save it again") from None
    if hasattr(matrix, "tocsr") and matrix.nnz != matrix.tocsr().nnz:
        raise ValueError(
            f"{source} gives an entry twice; list each once, and one triangle only if the banner "
            "says symmetric"
        )
    return array_table(matrix, source, options)


def _shape_of_entries(sizes: list[str], banner: list[str], place: str) -> tuple[int, int]:
    """How many lines follow the sizes, and how many numbers each has. Refuses what cannot fit."""
    is_sparse = banner[1] == "coordinate"
    if len(sizes) != 2 + is_sparse or not all(map(str.isdecimal, sizes)):
        raise ValueError(f"{place}: the matrix's size is missing; save it again")
    rows, columns, *stored = map(int, sizes)
    if is_sparse:
        require_values_fit((max(rows, columns, *stored),), place, bytes_each=24)
        return stored[0], 3
    require_room((rows, columns), place)
    if banner[3] == "general":
        return rows * columns, 1
    return rows * (rows - 1 if banner[3] == "skew-symmetric" else rows + 1) // 2, 1


def _plain_numbers(text: str, source: str, first_line: int) -> bytes:
    text = text.replace("D", "e").replace("d", "e").replace("−", "-").replace("\xa0", " ")
    if "%" in text:
        text = re.sub(r"%.*", "", text)
    if foreign := _FOREIGN.search(text):
        line = first_line + text.count("\n", 0, foreign.start())
        raise ValueError(
            f"{source}, line {line}: {foreign[0]!r} is no part of a number; "
            "write finite numbers with decimal points, separated by spaces"
        )
    return _BARE_EXPONENT.sub("e", text).encode()


def _require_entries(entries: bytes, expected: tuple[int, int], source: str) -> None:
    """SciPy skips what it does not know in a line, and makes up zeros for lines that are lost."""
    try:
        with warnings.catch_warnings(action="ignore"):  # that there are no entries
            found = np.loadtxt(io.BytesIO(entries), np.float32, ndmin=2).shape
    except ValueError as error:
        cause = str(error).partition(" at row")[0]
        raise ValueError(f"{source} is not valid Matrix Market ({cause}); save it again") from None
    if found != expected and (found[0] or expected[0]):
        raise ValueError(
            f"{source} has {found[0]} lines of {found[1]} numbers, but its size calls for "
            f"{expected[0]} of {expected[1]}; it may be cut short, so save it again"
        )
