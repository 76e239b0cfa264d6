"""Nested dictionaries of arrays as .npz files: written atomically, read without pickle."""

import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from obsproj.base.types import FilePath, Tree


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A file that appears at `path` whole, or leaves what was there untouched."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} exists and is not a regular file; choose another name")
    partial = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        file = partial.open("xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.filename not in (None, str(partial)):
            raise
        # A full disk does not say which file it was.
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def save_text(path: FilePath, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def save_tree(path: FilePath, tree: Mapping[str, Any]) -> None:
    arrays: Tree = dict(leaves(tree))
    if any(array.dtype.hasobject for array in arrays.values()):
        raise TypeError(f"{path} would need pickle: only numbers and text can be saved")
    with atomic_write(path) as file:
        np.savez(file, **arrays)


def load_tree(path: FilePath) -> Tree:
    tree: Tree = {}
    with Path(path).open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{path} is not an .npz archive, or was cut short")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                for key in archive.files:
                    *branches, leaf = key.split("/")
                    node = tree
                    for branch in branches:
                        node = node.setdefault(branch, {})
                    array = np.asarray(archive[key])
                    node[leaf] = array.item() if array.ndim == 0 else array
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            raise ValueError(f"{path} is damaged or holds more than arrays ({error})") from None
    return tree


@contextmanager
def open_versioned(path: FilePath, kind: str, newest: int) -> Iterator[Tree]:
    """The content of a file that users keep. A part found missing is reported as damage."""
    tree = load_tree(path)
    if str(tree.get("format")) != kind:
        raise ValueError(f"{path} is not a saved {kind}")
    if str(tree.get("format_version")) not in map(str, range(1, newest + 1)):
        raise ValueError(
            f"{path} has format version {tree.get('format_version')}, and this obsproj reads "
            f"up to version {newest}; upgrade obsproj"
        )
    try:
        yield tree
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None


def leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from leaves(value, f"{prefix}{key}/")
        elif value is not None:
            yield f"{prefix}{key}", np.asarray(value)
