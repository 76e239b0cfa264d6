"""HDF5 files, through h5py. Dimension scales are the labels."""

from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.labels import Labels
from obsproj.io.formats.records import labels_from
from obsproj.io.formats.stored import (
    array_table,
    choose,
    damage_reported,
    decoded,
    require_room_to_decode,
)
from obsproj.io.options import Options
from obsproj.io.table import Table

_COMPLEX_FIELDS = ("real", "imag")


def read_hdf5(path: Path, source: str, options: Options) -> Table:
    import h5py

    datasets = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            is_numeric = item.dtype.base.kind in "biufc" or item.dtype.names
            datasets.update({name: item} if is_numeric else {})

    with damage_reported(source), h5py.File(path, "r") as file:
        file.visititems(collect)  # once each, and by no soft link
        if wanted := (options.variable or "").lstrip("/"):
            collect(wanted, _linked(file, wanted, source))
        likely = [name for name, item in datasets.items() if not item.is_scale]
        dataset = datasets[choose(datasets, options.variable, source, likely)]
        values = decoded(read_dataset(dataset, source), _attributes(dataset))
        labels = tuple(map(_scale, dataset.dims, dataset.shape))
        names = tuple(dimension.label for dimension in dataset.dims)
    if values.ndim != len(labels):  # each cell holds an array
        return array_table(values, source, options)
    return array_table(values, source, options, labels, names if names and all(names) else None)


def _linked(file: Any, name: str, source: str) -> Any:
    """What `name` leads to through any links, or None."""
    try:
        item = file.get(name)
    except RuntimeError:  # links that lead in a circle
        return None
    if item is not None and item.file != file:
        raise ValueError(
            f"{source} only links to {name}, which is {item.name} in {item.file.filename}; "
            "read it from that file"
        )
    return item


def read_dataset(dataset: Any, source: str) -> Any:
    """The raw values, once their shape is known to fit."""
    require_room_to_decode(dataset.shape, source, dataset.dtype.itemsize)
    if dataset.dtype.names == _COMPLEX_FIELDS:
        raise ValueError(f"{source} holds complex values; save real numbers")
    # HDF5 makes up zeros for what was never written, or lies in a file that is not there.
    if dataset.is_virtual or dataset.external:
        raise ValueError(
            f"{source} keeps the values of {dataset.name} in other files; save a copy of them"
        )
    if dataset.size and not dataset.id.get_storage_size():
        raise ValueError(
            f"{source} declares {dataset.name}, but its values were never written; save it again"
        )
    return np.asarray(dataset[()])


def _attributes(dataset: Any) -> dict[str, Any]:
    names = ("_FillValue", "missing_value", "scale_factor", "add_offset")
    attributes = {name: dataset.attrs[name] for name in names if name in dataset.attrs}
    # HDF5's own fill value is zero unless it was set, and zero is a value like any other.
    if dataset.dtype.kind in "iuf" and dataset.fillvalue:
        attributes.setdefault("_FillValue", dataset.fillvalue)
    return attributes


def _scale(dimension: Any, length: int) -> Labels | None:
    for scale in dimension.values():
        if scale.shape == (length,) and scale.id.get_storage_size():
            return labels_from(scale[()])
    return None
