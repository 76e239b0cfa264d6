"""Files written by NumPy's and SciPy's own writers."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import io, sparse

from obsproj import read_array

MATRIX = np.array([[2.0, 0.5, 0], [0.25, 3, 0]])
WRITERS = {
    "a.npy": np.save,
    "single.npy": lambda path, values: np.save(path, values.astype(">f4")),
    "a.npz": np.savez_compressed,
    "a.mat": lambda path, values: io.savemat(path, {"B": values, "note": "text"}),
    "old.mat": lambda path, values: io.savemat(path, {"B": values}, format="4"),
    "a.mtx": io.mmwrite,
}
SPARSE_WRITERS = {"a.npz": sparse.save_npz, "a.mat": WRITERS["a.mat"], "a.mtx": io.mmwrite}
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"


@pytest.mark.parametrize("name", WRITERS)
def test_dense_formats(tmp_path, name):
    WRITERS[name](tmp_path / name, MATRIX)
    values = read_array(tmp_path / name)
    assert_array_equal(values, MATRIX, strict=True)
    assert_array_equal(read_array(tmp_path / name, column="2"), MATRIX[:, 1])


@pytest.mark.parametrize("name", WRITERS)
def test_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, np.arange(600.0).reshape(30, 20))
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(ValueError, match=f"{name}.*save it again"):
        read_array(path)


@pytest.mark.parametrize("name", SPARSE_WRITERS)
def test_sparse_stays_sparse(tmp_path, name):
    SPARSE_WRITERS[name](tmp_path / name, sparse.csr_array(MATRIX))
    assert_array_equal(read_array(tmp_path / name).toarray(), MATRIX)


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_one_of_several_variables_must_be_chosen(tmp_path, name):
    path, arrays = tmp_path / name, {"B": MATRIX, "y": MATRIX[0]}
    np.savez(path, **arrays) if name == "a.npz" else io.savemat(path, arrays)
    assert_array_equal(read_array(path, variable="y"), MATRIX[0])
    for variable in (None, "z"):
        with pytest.raises(ValueError, match="one of B, y"):
            read_array(path, variable=variable)


def test_fields_are_columns(tmp_path):
    np.save(tmp_path / "a.npy", np.array([("a", 1.5), ("b", 2)], [("name", "U1"), ("y", float)]))
    assert_array_equal(read_array(tmp_path / "a.npy", column="y"), [1.5, 2])


@pytest.mark.parametrize(
    ("values", "complaint"), [([{}], "pickle"), ([1j], "complex"), (["a"], "str"), ([], "empty")]
)
def test_arrays_of_anything_but_real_numbers_are_refused(tmp_path, values, complaint):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(ValueError, match=complaint):
        read_array(tmp_path / "a.npy")


def test_other_formats_get_a_way_forward(tmp_path):
    (tmp_path / "a.mat").write_bytes(b"# Created by Octave 9\n# name: a\n1 2\n")
    with pytest.raises(ValueError, match="-v7"):
        read_array(tmp_path / "a.mat")
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as workbook:
        workbook.writestr("content.xml", "")
    with pytest.raises(ValueError, match="as CSV"):
        read_array(tmp_path / "a.ods")


def test_matrix_market_from_fortran_on_windows(tmp_path):
    (tmp_path / "a.mtx").write_text(
        BANNER + "% µ\n\n2 2 2\n1 1 1D-3\n2 1 1.5-100", "utf-16", None, "\r\n"
    )
    expected = [[0.001, 1.5e-100], [1.5e-100, 0]]
    assert_array_equal(read_array(tmp_path / "a.mtx").toarray(), expected)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (BANNER + "2 2 1\n1 1 1,5\n", "line 3: ','"),
        (BANNER + "2 2 2\n2 1 1\n1 2 1\n", "an entry twice"),
        (BANNER + "2 2 1\n3 1 1\n", "Line 3"),
        (BANNER + "2 2 2\n1 1 1\n", "cut short"),
        (BANNER + "2 2 1\n1 1 1 2\n", "1 lines of 4 numbers"),
        (BANNER + "2 2 1\n1 1 1.5.2\n", "1.5.2"),
        (BANNER + "2 2 1\n1 1 1.5-2\n", "1.5-2"),
        (BANNER + f"2 2 {10**13}\n1 1 1\n", "GB of memory"),
        ("%%MatrixMarket matrix array real symmetric\n3 3\n2\n1\n0\n2\n", "cut short"),
        (BANNER, "size is missing"),
        ("2 2 1\n1 1 1\n", "banner is missing"),
        ("%%MatrixMarket matrix array real general\n200000 200000\n", "structured form"),
    ],
)
def test_bad_matrix_market(tmp_path, content, complaint):
    (tmp_path / "a.mtx").write_text(content)
    with pytest.raises(ValueError, match=complaint):
        read_array(tmp_path / "a.mtx")


@pytest.mark.parametrize("shape", [(200_000, 200_000), (10**9, 10**5)])
def test_huge_array_is_refused_by_its_header(tmp_path, shape):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match=r"GB of memory.*structured form"):
        read_array(tmp_path / "a.npy")
