"""MATLAB's files: versions 4 to 7 through SciPy, and version 7.3, which is HDF5."""

from pathlib import Path
from typing import Any

from obsproj.io.formats.hdf5 import read_dataset
from obsproj.io.formats.stored import array_table, choose, damage_reported
from obsproj.io.limits import require_room
from obsproj.io.options import Options
from obsproj.io.table import Table

_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")


def read_matlab(path: Path, source: str, options: Options) -> Table:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file, damage_reported(source):
        listed = whosmat(file)
        name = _choose_numeric({name: kind for name, _, kind in listed}, options, source)
        for listed_name, shape, kind in listed:
            if listed_name == name and kind != "sparse":
                require_room(shape, source)
        values = loadmat(file, variable_names=[name])[name]
    return array_table(values, source, options)


def read_matlab_hdf5(path: Path, source: str, options: Options) -> Table:
    import h5py

    with damage_reported(source), h5py.File(path, "r") as file:
        classes = {name: _class_of(item) for name, item in file.items() if name[0] != "#"}
        item = file[_choose_numeric(classes, options, source)]
        if item.attrs.get("MATLAB_empty"):
            raise ValueError(f"{source} holds an empty matrix; save it again with its values")
        # MATLAB stores by columns, so HDF5 sees the transpose.
        is_sparse = "MATLAB_sparse" in item.attrs
        values = _sparse(item, source) if is_sparse else read_dataset(item, source).T
    return array_table(values, source, options)


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "double" if hasattr(item, "dtype") else "struct")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _choose_numeric(classes: dict[str, str], options: Options, source: str) -> str:
    numeric = [name for name, kind in classes.items() if kind.startswith(_NUMERIC_CLASSES)]
    if not numeric or (options.variable in classes and options.variable not in numeric):
        raise ValueError(
            f"{source} holds text, a cell array or a struct, where numbers are needed; "
            "save the matrix as a variable of its own"
        )
    return choose(numeric, options.variable, source)


def _sparse(group: Any, source: str) -> Any:
    from scipy.sparse import csc_array

    starts = read_dataset(group["jc"], source).astype(int)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in group:  # all of it is zero
        return csc_array(shape)
    rows = read_dataset(group["ir"], source).astype(int)
    matrix = csc_array((read_dataset(group["data"], source), rows, starts), shape)
    matrix.check_format(full_check=True)
    return matrix
