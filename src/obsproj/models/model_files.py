"""The files on which a model may depend: those that it names, and those that it opens."""

import ast
import hashlib
import os
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from obsproj.models.origins import is_users_file

ABSENT = "absent"
# A larger file is known by its size and its time of change, and is not read.
_LARGEST_HASHED = 2**28
# A text file up to this size may be a script or an input deck, which names further files.
_LARGEST_SCRIPT = 2**18
_MOST_NAMES = 5000
_WORD = re.compile(r"[\w./~+-]*[A-Za-z_][\w./+-]*")

_watching = threading.local()


def file_digest(name: str) -> str:
    """Of a file's content, of a Python file's code without comments, or of a folder's names."""
    path = Path(name)
    try:
        status = path.stat()
        if path.is_dir():
            names = (entry.name for entry in path.iterdir() if entry.name != "__pycache__")
            return hashlib.sha256(ascii(sorted(names)).encode()).hexdigest()
        if status.st_size > _LARGEST_HASHED or not path.is_file():
            return f"{status.st_size} bytes at {status.st_mtime_ns}"
        if tree := _python_tree(path):
            return hashlib.sha256(ascii(ast.dump(tree)).encode()).hexdigest()
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ABSENT


def file_stamp(name: str) -> tuple[int, int] | None:
    """Changes whenever the file is written."""
    try:
        status = Path(name).stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


def is_file(name: str) -> bool:
    return os.path.isfile(name)  # noqa: PTH113 (unlike pathlib, it accepts any text)


def candidate_files(texts: Iterable[str], folders: Iterable[str]) -> set[str]:
    """The paths that `texts` may mean, and those that scripts among them mention in turn.

    Paths with no file are kept, since a file may appear there.
    """
    names = _likeliest(texts)
    named_folders = [name for name in names if os.sep in name and os.path.isdir(name)]  # noqa: PTH112
    bases = {*folders, *named_folders[:10]}
    found = {_joined(base, name) for base in bases for name in names}
    unread = sorted(filter(is_file, found))
    imported: set[tuple[str, Path]] = set()
    while unread and len(found) < 20 * _MOST_NAMES:
        mentioned = _mentioned_by(Path(unread.pop()), imported) - found
        found |= mentioned
        unread += sorted(filter(is_file, mentioned))
    return found


def local_modules(module: str, folder: Path) -> list[str]:
    """The user's own source files that importing `module` may run, found without importing it."""
    top = module.partition(".")[0]
    for place in (folder, *map(Path, sys.path)) if top else ():
        file, package = place / f"{top}.py", place / top
        if file.is_file():
            return [_joined(file, "")] if is_users_file(str(file)) else []
        if (package / "__init__.py").is_file():
            files = package.rglob("*.py") if is_users_file(str(package)) else ()
            return [_joined(file, "") for file in files]
    return []


@contextmanager
def opened_files() -> Iterator[set[str]]:
    """Gives a set that ends up with the files that this thread read, and the folders it listed.

    What was written meanwhile is the model's product and not its input, and is left out.
    """
    _install_hook()
    inputs: set[str] = set()
    existed: dict[str, bool] = {}
    written: set[str] = set()
    start, outer = time.time_ns(), getattr(_watching, "record", None)
    _watching.record = existed, written
    try:
        yield inputs
    finally:
        _watching.record = outer
    for name in existed.keys() - written:
        stamp = file_stamp(name)
        is_product = existed[name] if stamp is None else start <= stamp[0] <= time.time_ns()
        if not is_product and is_users_file(name):
            inputs.add(name)


@cache
def _install_hook() -> None:
    sys.addaudithook(_note_event)


def _note_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.listdir", "os.scandir"):
        return
    record = getattr(_watching, "record", None)
    if record is None or isinstance(arguments[0], int):
        return
    existed, written = record
    with suppress(Exception):  # an error here would become the model's
        if "importlib" in sys._getframe(1).f_code.co_filename:
            return
        name = _joined(os.fsdecode(arguments[0] or "."), "")
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            written.add(name)
        elif event != "open" or arguments[1] is not None:  # os.open also serves to walk folders
            existed[name] = file_stamp(name) is not None


def _mentioned_by(path: Path, imported: set[tuple[str, Path]]) -> set[str]:
    with suppress(OSError):
        if path.stat().st_size > _LARGEST_SCRIPT or not is_users_file(str(path)):
            return set()
        if tree := _python_tree(path):
            names = _likeliest(_python_mentions(tree, path.parent, imported))
        elif b"\0" in (content := path.read_bytes()):
            return set()
        else:
            names = _likeliest(_WORD.findall(content.decode(errors="replace")))
            names += [name + path.suffix for name in names]  # as MATLAB calls helper.m
        return {_joined(path.parent, name) for name in names}
    return set()


def _python_mentions(tree: ast.AST, folder: Path, imported: set[tuple[str, Path]]) -> Iterator[str]:
    """Its strings, and the files of those modules that are not yet among the `imported`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Import | ast.ImportFrom):
            package = getattr(node, "module", None)
            for module in [package] if package else [alias.name for alias in node.names]:
                if (key := (module.partition(".")[0], folder)) not in imported:
                    imported.add(key)
                    yield from local_modules(*key)


def _python_tree(path: Path) -> ast.AST | None:
    if path.suffix == ".py":
        with suppress(SyntaxError, ValueError, RecursionError):
            return ast.parse(path.read_bytes())
    return None


def _likeliest(texts: Iterable[str]) -> list[str]:
    """Those that could name a file, and not too many: a model may hold a million labels."""
    names = {text for text in texts if 0 < len(text) < 1024 and text.isprintable()}
    return sorted(names, key=lambda name: ("." not in name, name))[:_MOST_NAMES]


def _joined(folder: str | Path, name: str) -> str:
    return os.path.abspath(os.path.join(folder, os.path.expanduser(name)))  # noqa: PTH100, PTH111, PTH118
