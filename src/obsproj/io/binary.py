"""NumPy's and MATLAB's files. Nothing is unpickled."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from numpy.lib import format as npy

from obsproj.io.limits import require_room

_MATLAB_NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def read_npy(file: IO[bytes], source: str) -> Any:
    with _damage_reported(source):
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError(
            f"{source} holds Python objects, which need pickle; save an array of floats instead"
        )
    require_room(shape, source)
    file.seek(0)
    with _damage_reported(source):
        return npy.read_array(file, allow_pickle=False)


def read_npz(file: IO[bytes], path: str, variable: str | None) -> Any:
    with _damage_reported(path):
        archive = zipfile.ZipFile(file)
    with archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise ValueError(
                f"{path} is a workbook or an archive with no arrays in it; save the table as CSV"
            )
        if variable is None and {"format", "shape", "data"} <= set(names):
            from scipy.sparse import load_npz

            with _damage_reported(path):
                return load_npz(path)
        name = _choose(names, variable, path)
        with _damage_reported(path):
            member = archive.open(f"{name}.npy")
        with member:
            return read_npy(member, path)


def read_mat(file: IO[bytes], path: str, variable: str | None) -> Any:
    from scipy.io import loadmat, whosmat

    with _damage_reported(path):
        listed = {name: (shape, kind) for name, shape, kind in whosmat(file)}
    numeric = [name for name, (_, kind) in listed.items() if kind not in _MATLAB_NOT_NUMBERS]
    if not numeric or (variable in listed and variable not in numeric):
        raise ValueError(
            f"{path} holds text, a cell array or a struct, where numbers are needed; "
            "save the matrix as a variable of its own"
        )
    name = _choose(numeric, variable, path)
    if listed[name][1] != "sparse":
        require_room(listed[name][0], path)
    with _damage_reported(path):
        return loadmat(file, variable_names=[name])[name]


def _choose(names: list[str], variable: str | None, path: str) -> str:
    if variable in names or (variable is None and len(names) == 1):
        return variable or names[0]
    cause = "holds several arrays" if variable is None else f"has no variable {variable!r}"
    raise ValueError(f"{path} {cause}; set variable to one of {', '.join(names)}")


@contextmanager
def _damage_reported(source: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # these readers fail on a damaged file with any type of error
        raise ValueError(f"{source} is damaged or cut short ({error}); save it again") from None
