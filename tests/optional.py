"""The packages that `pip install .` does not bring."""

from importlib.util import find_spec

OPTIONAL = (
    *("astropy", "h5netcdf", "h5py", "netCDF4", "openpyxl", "pandas", "pyarrow", "xarray"),
    *("jsonschema", "matplotlib", "skfem", "snakemake", "sphinx"),
    *("arviz", "dask", "distributed", "emcee", "getdist"),
)


def absent_package(error):
    """The optional package whose absence caused `error`, or None."""
    while error is not None:
        if isinstance(error, ModuleNotFoundError):
            package = (error.name or "").partition(".")[0]
            if package in OPTIONAL and find_spec(package) is None:
                return package
        error = error.__cause__ or error.__context__
    return None
