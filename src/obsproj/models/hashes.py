"""Hashes of a model's source file, of the files that it lists, and of a command's settings.

They give an early sign that a model has changed. Only repeating its runs can show that it has not.
"""

import hashlib
import inspect
import linecache
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from obsproj.models.attempt import OfSize

_PACKAGE = Path(__file__).parents[1]
# A larger file is known by its size and its time of change, and is not read.
_LARGEST_HASHED = 2**28
# A mock object has every attribute, and so wraps another for ever.
_MOST_WRAPPERS = 20


def model_hashes(forward: Any) -> list[str]:
    """They are of content alone, so a folder can be moved."""
    hashes = set()
    for layer in _layers(forward):
        if (source := _source_file(layer)) and not Path(source).is_relative_to(_PACKAGE):
            hashes.add(_source_hash(source))
        hashes.update(map(_file_hash, _listed_files(layer)))
        if _is_command(layer):
            hashes.add(_command_hash(layer))
    return sorted(hashes)


def time_limits(forward: Any) -> list[float]:
    """Those of a `Command`. A longer one changes no output, but may cure a failure."""
    limits = (getattr(layer, "timeout", None) for layer in _layers(forward))
    return [float(limit) for limit in limits if isinstance(limit, int | float)]


def parameter_names(forward: Any) -> list[str]:
    """Those of a `Command` whose program gets them by name, so that their order means nothing."""
    command: Any = forward.forward if isinstance(forward, OfSize) else forward
    if not _is_command(command):
        return []
    names, file = list(command._names or ()), command._parameters
    is_by_name = not file or file.lower().endswith((".json", ".csv"))
    return names if is_by_name and len(set(names)) == len(names) else []


def _is_command(layer: Any) -> bool:
    """`Command` lies in a higher layer, and so cannot be imported."""
    return any(
        (kind.__module__, kind.__name__) == ("obsproj.io.command", "Command")
        for kind in type(layer).__mro__
    )


def _command_hash(command: Any) -> str:
    """Of its arguments, and of how it is given the parameters and is read."""
    words = ["".join(argument.pieces) for argument in command._arguments]
    for file in command.files:
        words = [word.replace(file, Path(file).name) for word in words]
    return hashlib.sha256(ascii((words, command._parameters, command._output)).encode()).hexdigest()


def _layers(forward: Any) -> Iterator[Any]:
    """The model, and whatever it wraps."""
    for _ in range(_MOST_WRAPPERS):
        yield forward
        if inspect.ismethod(forward):
            yield forward.__self__
        is_partial = isinstance(forward, partial)
        if (
            forward := forward.func if is_partial else getattr(forward, "__wrapped__", None)
        ) is None:
            return


def _source_file(layer: Any) -> str | None:
    function = (
        layer if inspect.isroutine(layer) else inspect.getattr_static(layer, "__call__", None)
    )
    return getattr(getattr(function, "__code__", None), "co_filename", None)


def _listed_files(layer: Any) -> Iterator[Path]:
    files = getattr(layer, "files", ())
    for name in files if isinstance(files, list | tuple | set | frozenset) else [files]:
        if isinstance(name, str | Path):
            yield Path(name)
            with suppress(OSError, ValueError):
                yield from (path for path in Path(name).rglob("*") if path.suffix != ".pyc")


def _source_hash(name: str) -> str:
    # A notebook's cell has no file, but Python keeps its lines.
    return (
        _file_hash(Path(name))
        or hashlib.sha256(ascii(linecache.getlines(name)).encode()).hexdigest()
    )


def _file_hash(path: Path) -> str:
    with suppress(OSError, ValueError):
        if path.is_file():
            if (status := path.stat()).st_size > _LARGEST_HASHED:
                return f"{status.st_size} bytes at {status.st_mtime_ns}"
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
