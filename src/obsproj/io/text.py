"""Text in whatever encoding and line ends it was saved with."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

TEXT_LIMIT = 10**9
UTF8_OR_WINDOWS = "obsproj.windows-1252"  # an error handler for decoding
_BLOCK_CHARACTERS = 2**17
# Exports of fixed width fill up their words. After a digit, the same bytes show a damaged file.
_PADDING = re.compile(r'(?<=[^\W\d])\0+(?=[,;|"\s])')

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(UTF8_OR_WINDOWS, _as_windows_1252)


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with plain line feeds. Bytes that are not UTF-8 count as Windows-1252."""
    try:
        require_text_size(Path(path).stat().st_size, str(path))
        return "".join(text_blocks(Path(path), str(path)))
    except OSError as error:
        raise unreadable(path, error) from None


def text_blocks(path: Path, source: str) -> Iterator[str]:
    """The text of `read_text`, some whole lines at a time. `source` names the file in messages."""
    with path.open("rb") as binary:
        head = binary.peek()
        encoding = encoding_of(head)
        errors = UTF8_OR_WINDOWS if encoding == "utf-8" else "strict"
        file = io.TextIOWrapper(binary, encoding, errors, newline="")
        try:
            while block := _whole_lines(file):
                if "\0" in block and "\0" in (block := _PADDING.sub("", block)):
                    raise ValueError(
                        f"{source} is neither text nor a known array format; save it as CSV or .npy"
                    )
                if "\r" in block:
                    # Python's csv module doubles the carriage return on Windows unless told not to.
                    block = block.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                yield block.replace("\ufeff", "").removesuffix("\x1a")
        except UnicodeDecodeError as error:
            raise ValueError(
                f"{source} is damaged or cut short ({error.encoding}: {error.reason}); "
                "save it again"
            ) from None


def _whole_lines(file: io.TextIOWrapper) -> str:
    block = file.read(_BLOCK_CHARACTERS) + file.readline()
    # The line may end in two carriage returns and a line feed, of which this is only the first.
    return block + file.readline() if block.endswith("\r") else block


def require_text_size(size: int, source: str) -> None:
    if size > TEXT_LIMIT:
        raise ValueError(
            f"{source} has {size / 1e9:.1f} GB, and text files are limited to "
            f"{TEXT_LIMIT / 1e9:g} GB; save it as .npy, or give a covariance in a structured "
            "form: variances, a sparse matrix, blocks, or variances and a factor"
        )


def unreadable(path: str | os.PathLike[str], error: OSError) -> ValueError:
    return ValueError(f"{path} cannot be read ({error.strerror or error}); check the path")


def encoding_of(head: bytes) -> str:
    """From the first bytes of a file. Any byte-order mark is decoded as a character."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    head = head[:200]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.4 * len(head):
            return encoding
    return "utf-8"
