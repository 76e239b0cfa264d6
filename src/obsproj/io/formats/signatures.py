"""The marks by which formats are known, where the first few bytes are not enough."""

import zipfile
from pathlib import Path

from obsproj.io.formats.matrix_market import BANNER

_HDF5 = b"\x89HDF\r\n\x1a\n"
# HDF5 leaves room for other programs' headers in front of its own.
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)


class File:
    def __init__(self, path: Path) -> None:
        self._path, self._suffix = path, path.suffix.lower()
        with path.open("rb") as file:
            self.head = file.read(max(_HDF5_OFFSETS) + len(_HDF5))

    def is_zip(self) -> bool:
        return self.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    def is_workbook(self) -> bool:
        if not self.is_zip():
            return False
        try:
            with zipfile.ZipFile(self._path) as archive:
                return "xl/workbook.xml" in archive.namelist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return False

    def is_matlab(self) -> bool:
        # Version 4 has no signature, but starts with a small binary integer.
        version_4 = self._suffix == ".mat" and b"\0\0" in self.head[:4]
        return version_4 or self.head.startswith(b"MATLAB 5.0 MAT")

    def is_hdf5(self) -> bool:
        return any(self.head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS)

    def is_netcdf(self) -> bool:
        if self.head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
            return True
        if not self.is_hdf5():
            return False
        # Version 4 is HDF5 with attributes of its own.
        try:
            import h5py

            with h5py.File(self._path, "r") as file:
                return "_NCProperties" in file.attrs or self._suffix in (".nc", ".nc4")
        except (ImportError, OSError, KeyError, RuntimeError):
            return self._suffix in (".nc", ".nc4")

    def is_matrix_market(self) -> bool:
        # Leaving out these bytes reads the banner in any encoding.
        text = self.head.replace(b"\0", b"").decode("ascii", "ignore")
        return self._suffix == ".mtx" or bool(BANNER.match(text))
