"""FITS images and tables, through Astropy."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.io.formats.records import records_table
from obsproj.io.formats.stored import (
    array_table,
    choose,
    damage_reported,
    decoded,
    require_room_to_decode,
)
from obsproj.io.options import Options
from obsproj.io.table import Table


def read_fits(path: Path, source: str, options: Options) -> Table:
    from astropy.io import fits

    with damage_reported(source), warnings.catch_warnings():
        # Astropy warns of a short file and of odd cards. It raises if the values are affected.
        warnings.simplefilter("ignore")
        # Astropy leaves BLANK in unsigned images, and scales 16 bits in single precision.
        with path.open("rb") as file, fits.open(file, do_not_scale_image_data=True) as extensions:
            extension = _extension(extensions, options.variable, source)
            if extension.is_image:
                image, columns = _image(extension, source), None
            else:
                columns = _columns(extension, source)
    if columns is None:
        return array_table(image, source, options)
    return records_table(columns, source, options)


def _extension(extensions: Any, wanted: str | None, source: str) -> Any:
    """By its name, or by its number, which FITS counts from 0."""
    filled = {
        str(number): extension
        for number, extension in enumerate(extensions)
        if extension.header.get("NAXIS")
    }
    if wanted in filled:
        return filled[wanted]
    names = [extension.name for extension in filled.values()]
    by_name = {
        extension.name if extension.name and names.count(extension.name) == 1 else number: extension
        for number, extension in filled.items()
    }
    return by_name[choose(by_name, wanted, source)]


def _image(extension: Any, source: str) -> Any:
    header = extension.header
    require_room_to_decode(extension.shape, source)
    raw, scale, zero = np.array(extension.data), header.get("BSCALE", 1), header.get("BZERO", 0)
    blank = header.get("BLANK", []) if header["BITPIX"] > 0 else []
    if (header["BITPIX"], scale, zero) == (64, 1, 2**63):  # unsigned; a float would lose the digits
        return np.where(np.isin(raw, blank), np.nan, raw.astype(np.uint64) + np.uint64(2**63))
    return decoded(raw, {"scale_factor": scale, "add_offset": zero, "_FillValue": blank})


def _columns(extension: Any, source: str) -> list[tuple[str, Any]]:
    header = extension.header
    require_room_to_decode((header["NAXIS2"],), source, header["NAXIS1"])
    return [(column.name, _column(extension.data, column)) for column in extension.columns]


def _column(data: Any, column: Any) -> Any:
    values, raw = np.array(data[column.name]), data.view(np.ndarray)[column.name]
    if values.dtype.kind == "b":  # a logical is T, F, or a zero byte if it is undefined
        missing = raw == 0 if column.format.endswith("L") else False
    elif values.dtype.kind not in "iuf":
        missing = False
    elif raw.dtype.kind == "S":  # an ASCII table
        missing = np.isin(np.char.strip(raw), [b"", str(column.null).strip().encode()])
    else:
        missing = raw == column.null if isinstance(column.null, int) else False
    return np.where(missing, np.nan, values) if np.any(missing) else values
