"""Hashes of the code and data that a job depends on. A rule keeps them in its params.

Each file is read once in a run, before its first job. So an edit during the run shows in the next.
"""

import ast
import hashlib
import py_compile
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import MAGIC_NUMBER, cache_from_source, source_hash
from pathlib import Path
from typing import Any

from obsproj.paper.pipeline.imports import PACKAGE, reached_from, syntax_tree

# The packages behind the numbers and figures. An optional reader of files is not among them, so
# installing one reruns nothing.
PACKAGES = ("numpy", "scipy", "pymanopt", "autograd", "sklearn", "skfem", "matplotlib")

_CHECKED_BY_HASH = (0b11).to_bytes(4, "little")  # the flags of a bytecode file, from PEP 552


def hash_of(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@cache
def code_hash(script: Path, modules: tuple[str, ...] = ()) -> str:
    """Of a script, the `modules` that it loads by name, their imports, and Python's version."""
    reached = reached_from([script], modules)
    counted = [item for item in reached if isinstance(item, Path) or item in PACKAGES]
    return hash_of([sys.version_info[:2], *_hashes(counted, [script])])


@cache
def data_hash(paths: tuple[Path, ...]) -> str:
    """Of files and folders, with all that the Python files among them import."""
    files = [file for path in paths for file in _files_under(path)]
    scripts = [file for file in files if file.suffix == ".py" and file.is_file()]
    return hash_of(
        [
            *((file.name, file_hash(file)) for file in files),
            *_hashes(reached_from(scripts), scripts),
        ]
    )


@cache
def file_hash(file: Path) -> str | None:
    """The same for Python sources that differ only in comments, docstrings and layout."""
    if not file.is_file():
        return None
    if file.suffix in (".py", ".pyi") and (tree := syntax_tree(file.resolve())):
        return hash_of(ast.dump(tree))
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def own_code(files: Iterable[Path]) -> list[Path]:
    """The Python files among a user's `files`, and their imports outside any package."""
    reached = reached_from(file for file in files if file.suffix == ".py")
    return [item for item in reached if isinstance(item, Path) and PACKAGE not in item.parents]


def paths_in(value: Any) -> Iterator[Path]:
    """The paths among nested settings."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from paths_in(part)


@cache
def versions(package: str) -> dict[str, str]:
    """Of the distributions that provide a package, by their names."""
    return {name: metadata.version(name) for name in sorted(_providers().get(package, []))}


_providers = cache(metadata.packages_distributions)


def _hashes(reached: Iterable[Path | str], scripts: list[Path]) -> Iterator[Any]:
    run_from_source = {script.resolve() for script in scripts}
    for item in reached:
        if isinstance(item, Path) and item.suffix == ".py" and item not in run_from_source:
            _check_bytecode_by_content(item)
        yield file_hash(item) if isinstance(item, Path) else versions(item)


def _files_under(path: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    """Links are followed, unless they lead back to a folder on the way there."""
    if not path.is_dir():
        return [path]
    if path.name == "__pycache__" or path.resolve() in above:
        return []
    entries = sorted(path.iterdir())
    return [file for entry in entries for file in _files_under(entry, (*above, path.resolve()))]


@cache
def _check_bytecode_by_content(module: Path) -> None:
    """Otherwise a job would run the old code after an edit that kept the file's size and date."""
    header = MAGIC_NUMBER + _CHECKED_BY_HASH + source_hash(module.read_bytes())
    with suppress(OSError):
        if Path(cache_from_source(str(module))).read_bytes().startswith(header):
            return
    with suppress(OSError, py_compile.PyCompileError):
        mode = py_compile.PycInvalidationMode.CHECKED_HASH
        py_compile.compile(str(module), doraise=True, invalidation_mode=mode)
