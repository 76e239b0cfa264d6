"""Users' names as text, wherever they are shown: a terminal, a spreadsheet or a plot."""

from collections.abc import Sequence

_FORMULA_STARTS = ("=", "+", "-", "@")
_LONGEST_IN_PLOT = 24


def printable(name: str) -> str:
    """With line breaks and a terminal's control codes spelled out."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name)


def listed(names: Sequence[str], most: int = 30) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(printable, names[:most])) + more


def for_spreadsheet(name: str) -> str:
    """With the apostrophe that keeps a spreadsheet from taking it for a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name


def for_plot(name: str) -> str:
    """Short, and with no dollar sign that Matplotlib would take for mathematics."""
    name = printable(name)
    if len(name) > _LONGEST_IN_PLOT:
        half = _LONGEST_IN_PLOT // 2
        name = f"{name[: half - 1]}…{name[-half:]}"
    return name.replace("$", r"\$")
