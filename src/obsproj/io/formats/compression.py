"""Compressed files and pipes, as ordinary files that can be read more than once."""

import bz2
import gzip
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from obsproj.io import text
from obsproj.io.formats.stored import damage_reported

_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
}
_CHUNK_BYTES = 2**20


@contextmanager
def unpacked(path: Path, source: str) -> Iterator[Path]:
    """`path` itself, or a temporary file with its content."""
    with ExitStack() as stack:

        def copied(stream: IO[bytes], name: str) -> Path:
            copy = Path(stack.enter_context(TemporaryDirectory()), name)
            with stream:
                _copy(stream, copy, source)
            return copy

        if not path.is_file():
            path = copied(path.open("rb"), path.name)
        with path.open("rb") as file:
            head = file.read(10)
        for signature, decompress in _COMPRESSIONS.items():
            if re.match(signature, head):
                path = copied(decompress(path), path.stem)
        yield path


def _copy(stream: IO[bytes], path: Path, source: str) -> None:
    """Only a chunk is in memory at a time, so a small file cannot unpack into all of it."""
    with path.open("wb") as copy:
        while True:
            with damage_reported(source):
                chunk = stream.read(_CHUNK_BYTES)
            if not chunk:
                return
            if copy.tell() + len(chunk) > text.TEXT_LIMIT:
                raise ValueError(
                    f"{source} holds more than {text.TEXT_LIMIT / 1e9:g} GB, the limit for text "
                    "and for a compressed file once it is unpacked; save it as .npy, uncompressed"
                )
            copy.write(chunk)
