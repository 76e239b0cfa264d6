"""netCDF files of any version, through netCDF4. Coordinates are the labels."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.labels import Labels
from obsproj.io.formats.records import labels_from
from obsproj.io.formats.stored import array_table, choose, damage_reported, require_room_to_decode
from obsproj.io.options import Options
from obsproj.io.table import Table


def read_netcdf(path: Path, source: str, options: Options) -> Table:
    from netCDF4 import Dataset

    with damage_reported(source), Dataset(path.absolute()) as file:
        variables = {name: item for name, item in _variables(file) if _is_numeric(item)}
        variable = variables[choose(variables, options.variable, source, _data_among(variables))]
        require_room_to_decode(variable.shape, source)
        _require_whole_file(file, path)
        values = _values(variable)
        labels = tuple(_coordinate(dimension) for dimension in variable.get_dims())
        dims = tuple(variable.dimensions)
    return array_table(values, source, options, labels, dims)


def _variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, child in group.groups.items():
        yield from _variables(child, f"{prefix}{name}/")


def _is_numeric(variable: Any) -> bool:
    return getattr(variable.dtype, "kind", "U") in "biufV"


def _data_among(variables: dict[str, Any]) -> list[str]:
    """The variables that do not merely describe another one."""
    describing = {
        name
        for variable in variables.values()
        for attribute in ("coordinates", "bounds", "grid_mapping")
        for name in str(getattr(variable, attribute, "")).split()
    }
    return [
        name
        for name, variable in variables.items()
        if variable.name not in describing and variable.dimensions != (variable.name,)
    ]


def _require_whole_file(file: Any, path: Path) -> None:
    """netCDF makes up zeros for the lost end of a version 3 file, where SciPy notices."""
    from scipy.io import netcdf_file

    if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
        netcdf_file(path, mmap=True).close()
    elif file.data_model == "NETCDF3_64BIT_DATA":
        needed = sum(item.size * item.dtype.itemsize for item in file.variables.values())
        if needed > path.stat().st_size:
            raise EOFError("it is shorter than its variables")


def _values(variable: Any) -> Any:
    """With the scale and offset applied, and NaN for fill values and those out of valid range."""
    values = variable[...]
    if values.dtype.names in (("r", "i"), ("real", "imag")):
        return np.empty(0, complex)
    if values.dtype.names or not np.ma.is_masked(values):
        return np.asarray(values)
    return np.ma.filled(values if values.dtype.kind == "f" else values.astype(float), np.nan)


def _coordinate(dimension: Any) -> Labels | None:
    from netCDF4 import chartostring

    coordinate = dimension.group().variables.get(dimension.name)
    if coordinate is None or coordinate.dimensions[:1] != (dimension.name,):
        coordinate = _names_along(dimension)
    if coordinate is None:
        return None
    values = np.asarray(coordinate[...])
    if values.dtype == "S1" and values.ndim == 2:
        values = chartostring(values, encoding="bytes")
    if values.ndim != 1:
        return None
    if " since " in str(getattr(coordinate, "units", "")):
        values = _dates(values, coordinate)
    return labels_from(values)


def _names_along(dimension: Any) -> Any:
    """The only variable of text along a dimension, such as station_name, if there is one."""
    found = [
        variable
        for variable in dimension.group().variables.values()
        if not _is_numeric(variable)
        and variable.dimensions[:1] == (dimension.name,)
        and variable.ndim == (1 if variable.dtype is str else 2)
    ]
    return found[0] if len(found) == 1 else None


def _dates(values: Any, coordinate: Any) -> Any:
    """Times as xarray would label them, so that files with different epochs agree."""
    from netCDF4 import num2date

    calendar = getattr(coordinate, "calendar", "standard")
    try:
        dates: Any = num2date(values, coordinate.units, calendar, only_use_cftime_datetimes=False)
    except (ValueError, OverflowError):  # such as months, whose length is not fixed
        return values
    is_ordinary = all(hasattr(date, "timestamp") for date in dates)
    return np.array(list(dates), "datetime64[us]") if is_ordinary else np.asarray(dates)
