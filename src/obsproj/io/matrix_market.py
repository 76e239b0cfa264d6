"""Matrix Market files. A matrix in coordinate form stays sparse."""

import io
import re
from typing import Any

from obsproj.io.limits import require_room

BANNER = re.compile(r"\s*%+MatrixMarket", re.IGNORECASE)

_PREAMBLE = re.compile(r"(?:\s*%.*)+\s*")
_FOREIGN = re.compile(r"[^-+.0-9eE\s]")


def parse_matrix_market(text: str, path: str) -> Any:
    from scipy.io import mmread

    preamble = _PREAMBLE.match(text)
    assert preamble, "the banner is a comment line"
    words, first_line = preamble[0].lower().split()[1:5], preamble[0].count("\n") + 1
    if len(words) < 4 or words[2] not in ("real", "double", "integer"):
        raise ValueError(f"{path}, line 1: the banner does not declare a real matrix; save one")
    body = text[preamble.end() :].replace("D", "e").replace("d", "e")
    if "%" in body:
        body = re.sub(r"%.*", "", body)
    # SciPy reads a number up to the first character that it does not know, and skips the rest.
    if foreign := _FOREIGN.search(body):
        line = first_line + body.count("\n", 0, foreign.start())
        raise ValueError(
            f"{path}, line {line}: {foreign[0]!r} is no part of a number; "
            "write finite numbers with decimal points, separated by spaces"
        )
    sizes = body[:200].partition("\n")[0].split()
    if len(sizes) != 2 + (words[1] == "coordinate") or not all(map(str.isdecimal, sizes)):
        raise ValueError(f"{path}, line {first_line}: the matrix's size is missing; save it again")
    shape = tuple(map(int, sizes))
    require_room(shape if len(shape) == 2 else (max(shape), 3), path)

    words[2] = "real"
    banner = f"%%MatrixMarket {' '.join(words)}\n" + "%\n" * (first_line - 2)
    try:
        matrix = mmread(io.BytesIO(f"{banner}{body}\n".encode()))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} is not valid Matrix Market ({error}); save it again") from None
    if hasattr(matrix, "tocsr") and matrix.nnz != matrix.tocsr().nnz:
        raise ValueError(
            f"{path} gives an entry twice; list each once, and one triangle only if the banner "
            "says symmetric"
        )
    return matrix
