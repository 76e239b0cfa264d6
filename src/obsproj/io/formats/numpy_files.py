"""NumPy's files, and SciPy's sparse matrices. Nothing is unpickled."""

import zipfile
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from obsproj.io.formats.stored import array_table, choose, damage_reported
from obsproj.io.limits import require_room, require_values_fit
from obsproj.io.options import Options
from obsproj.io.table import Table


def read_npy(path: Path, source: str, options: Options) -> Table:
    with path.open("rb") as file, damage_reported(source):
        values = _load(file, source)
    return array_table(values, source, options)


def read_npz(path: Path, source: str, options: Options) -> Table:
    with damage_reported(source), zipfile.ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise ValueError(
                f"{source} is an archive with no arrays in it; unpack it, or save the table as "
                "CSV or .xlsx"
            )
        if options.variable is None and {"format", "shape", "data"} <= set(names):
            values = _load_sparse(path, archive, names, source)
        else:
            with archive.open(f"{choose(names, options.variable, source)}.npy") as member:
                values = _load(member, source)
    return array_table(values, source, options)


def _check_header(file: IO[bytes], source: str) -> None:
    first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError(
            f"{source} holds Python objects, which need pickle; save an array of floats instead"
        )
    require_room(shape, source)
    require_values_fit(shape, source, bytes_each=dtype.itemsize)


def _load(file: IO[bytes], source: str) -> Any:
    _check_header(file, source)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _load_sparse(path: Path, archive: zipfile.ZipFile, names: list[str], source: str) -> Any:
    from scipy.sparse import load_npz

    for name in names:
        with archive.open(f"{name}.npy") as member:
            _check_header(member, source)
    matrix = load_npz(path)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
