"""Text in whatever encoding and line ends it was saved with."""

import codecs
import os
from pathlib import Path

TEXT_LIMIT = 10**9

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with plain line feeds. Bytes that are not UTF-8 count as Windows-1252."""
    try:
        if (size := Path(path).stat().st_size) > TEXT_LIMIT:
            raise ValueError(
                f"{path} has {size / 1e9:.1f} GB, and text files are limited to "
                f"{TEXT_LIMIT / 1e9:g} GB; save it as .npy, or give a covariance in a structured "
                "form: variances, a sparse matrix, blocks, or variances and a factor"
            )
        text = _decode(Path(path).read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} is damaged or cut short ({error.encoding}: {error.reason}); save it again"
        ) from None
    if "\0" in text:
        raise ValueError(f"{path} is neither text nor a known array format; save it as CSV or .npy")
    if "\r" in text:
        # Python's csv module doubles the carriage return on Windows unless told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def unreadable(path: str | os.PathLike[str], error: OSError) -> ValueError:
    return ValueError(f"{path} cannot be read ({error.strerror or error}); check the path")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:200]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.4 * len(head):
            return content.decode(encoding)
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(errors="surrogateescape").translate(_ESCAPED_AS_WINDOWS_1252)
