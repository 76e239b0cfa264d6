"""Short digests of content: of data, of what Python code means, and of installed packages."""

import ast
import hashlib
import os
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
_LENGTH = 20

PYTHON_SUFFIXES = (".py", ".pyi")
# In place of a digest, where nothing tells which version of a file a job saw.
CHANGED_DURING_JOB = "changed during the job"


def bytes_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_LENGTH]


def meaning_digest(source: bytes) -> str:
    """The same for Python sources that differ only in comments, docstrings and layout."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # the job that runs it will fail, and log why
        return bytes_digest(source)
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return bytes_digest(ast.dump(tree).encode())


def file_digest(path: Path) -> str | None:
    """Of a file, or of all the files in a folder. None if there is neither."""
    if path.is_dir():
        parts = [(str(file.relative_to(path)), file_digest(file)) for file in files_under(path)]
        return bytes_digest(repr(parts).encode())
    if not path.is_file():
        return None
    if path.suffix in PYTHON_SUFFIXES:
        return meaning_digest(path.read_bytes())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]


def files_under(folder: Path) -> list[Path]:
    """Links are followed, unless they lead back to a folder on the way there."""

    def walk(place: Path, above: set[Path]) -> Iterator[Path]:
        if place.is_file():
            yield place
        elif place.is_dir() and place.name != "__pycache__" and place.resolve() not in above:
            for entry in place.iterdir() if os.access(place, os.R_OK) else []:
                yield from walk(entry, above | {place.resolve()})

    return sorted(walk(folder, set()))


def result_digest(path: Path) -> str | None:
    """As `file_digest`, but a large archive is not read: it lists a checksum of each array."""
    if path.suffix != ".npz":
        return file_digest(path)
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = [(entry.filename, entry.file_size, entry.CRC) for entry in archive.infolist()]
    except (OSError, zipfile.BadZipFile):
        return file_digest(path)
    return bytes_digest(repr(arrays).encode())


def installed_packages() -> dict[str, str]:
    """For each file or folder that pip put on the import path, its package's version and content.

    The content is known from the checksums that the installer lists in RECORD.
    """
    packages: dict[str, str] = {}
    for site in dict.fromkeys(map(os.path.abspath, sys.path)):
        for record in sorted(Path(site).glob("*.dist-info/RECORD")):
            lines = sorted(filter(_is_packaged_file, record.read_text("utf-8").splitlines()))
            name = record.parent.name.removesuffix(".dist-info")
            version = f"{name} ({bytes_digest(''.join(lines).encode())[:8]})"
            for top in {line.partition("/")[0].partition(",")[0] for line in lines}:
                path = f"{site}/{top}"
                packages[path] = f"{packages[path]}, {version}" if path in packages else version
    return packages


def _is_packaged_file(line: str) -> bool:
    """Commands, bytecode and the installer's own notes differ with the environment's place."""
    return not (line.startswith("..") or ".pyc," in line or ".dist-info/" in line)
