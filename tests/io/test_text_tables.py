"""Text as people save it reads like the clean file, or is refused at its line."""

import io
from math import nan

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from obsproj import read_array
from obsproj.io import text
from obsproj.io.delimited.body import Body

MATRIX = [[1.5, -2.0], [0.001, 1234.5], [3.25, 4.0]]
CLEAN = "1.5,-2\n0.001,1234.5\n3.25,4\n"
SPACED = CLEAN.replace(",", " ")
LABELLED = "a,1.5,-2\nb,0.001,1234.5\nc,3.25,4\n"
NUMBERED = "0,1.5,-2\n1,0.001,1234.5\n2,3.25,4\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "spaces": SPACED,
    "tabs": CLEAN.replace(",", "\t"),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "tabs and spaces": "1.5\t-2\n 0.001 \t1234.5\n3.25\t4\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": '"1,5",-2\n"0,001","1234,5"\n"3,25",4\n',
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "fortran": " 0.15D+01 -2.d0\n 1D-3 1.2345D3\n 3.25 4.\n",
    "typographic minus": CLEAN.replace("-", "−"),
    "header": "p,q\n" + CLEAN,
    "header and units": "p,q\n,m/s\n" + CLEAN,
    "title": "Run 3; saved on 2 May, 2021\n\np,q\n" + CLEAN,
    "padded title": "Results,\n,\np,q\n" + CLEAN,
    "title with a number": "Run 3\n\n" + SPACED,
    "title that starts like an index": "Name of the run\n" + SPACED,
    "comments": "# a, b; 3\n1.5,-2 # first\n% more\n0.001,1234.5\n3.25,4\n",
    "blank rows": "\n1.5,-2\n\n0.001,1234.5\n,\n3.25,4\n,\n\n",
    "blank lines at the end": CLEAN + "\n \n",
    "no final line end": CLEAN.rstrip(),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "labels": LABELLED,
    "labels with spaces": "site 1\t1.5\t-2\nsite 2\t0.001\t1234.5\nsite 3\t3.25\t4\n",
    "labels and header": "name,p,q\n" + LABELLED,
    "pandas index": ",p,q\n" + NUMBERED,
    "pandas without names": ",0,1\n" + NUMBERED,
    "named index": "id,p,q\n" + NUMBERED,
    "R table": '"V1" "V2"\n"1" 1.5 -2\n"2" 0.001 1234.5\n"3" 3.25 4\n',
}

REFUSED = {
    "a word": ("1,2\n3,x\n5,6\n", "line 2: 'x' is not a number"),
    "a word in the first row": ("x,2\n3,4\n5,6\n", "line 1: 'x' is not a number"),
    "a word within a row": ("1,x,3\n", "line 1: 'x' is not a number"),
    "a word within a column": ("1\n2\nx\n4\n", "line 3: 'x' is not a number"),
    "a damaged first value": ("about 1.5\n2\n3\n", "line 1: 'about 1.5'"),
    "a spreadsheet error": ("#DIV/0!\n2\n3\n", "line 1: '#DIV/0!'"),
    "units in the cells": ("1.5 mm,2\n2.5 mm,3\n", "line 1: '1.5 mm'"),
    "a short row": ("1,2,3\n4,5\n6,7,8\n", "line 2: 2 cells, but most rows have 3"),
    "a short first row": ("a,1\nb,2,3\nc,4,5\n", "line 1: 2 cells"),
    "a total": ("a,1\nb,2\nTotal,3\n", "line 3: 'Total' looks like a summary"),
    "decimals or thousands": ("1,234\t2\n5,678\t3\n", "line 1: .* decimals or thousands"),
    "two decimal marks": ("1,5;2\n2.5;3\n", "line 2: .* mix commas and points"),
    "decimals or a label's end": ("a 1,5\nb 2,5\n", "line 1: .* decimals or end the label"),
    "data or column numbers": ("0,1\n0.5,1.5\n2.5,3.5\n", "line 1: .* pandas"),
    "a blank in a column": ("1\n\n3\n", "line 2: a blank may be a missing value"),
    "a blank at the end of a row": ("1,2,\n", "line 1: a blank may be a missing value"),
    "nothing": ("", "holds no data"),
    "only a header": ("p,q\n", "no numbers"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **options):
        (tmp_path / "data.csv").write_bytes(content.encode(encoding))
        return read_array(tmp_path / "data.csv", **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_form_reads_like_the_clean_file(read, form):
    assert_array_equal(read(SAME[form]), MATRIX)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(read, encoding, ending):
    content = "Größe\n1.5\n2\n".replace("\n", ending)
    assert_array_equal(read(content, encoding, column="größe"), [1.5, 2])


@pytest.mark.parametrize("form", REFUSED)
def test_doubtful_file_is_refused_at_its_line(read, form):
    content, complaint = REFUSED[form]
    with pytest.raises(ValueError, match=rf"data\.csv.*{complaint}"):
        read(content)


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize("marker", ['""', "NA", "NaN", "#N/A", "n/a"])
@pytest.mark.parametrize("form", ["{}\n{}\n{}\n", "y\n{}\n{}\n{}\n", "a,{}\nb,{}\nc,{}\n"])
def test_missing_value_keeps_its_place(read, form, marker, position):
    cells, expected = ["1.5", "2.5", "3.5"], [1.5, 2.5, 3.5]
    cells[position], expected[position] = marker, nan
    assert_array_equal(read(form.format(*cells)), expected)


def test_commas_separate_whole_numbers_unless_they_cannot(read):
    assert_array_equal(read("1,5\n2,25\n"), [[1, 5], [2, 25]])
    assert_array_equal(read("1,05\n2,25\n"), [1.05, 2.25])


def test_columns_by_name_and_number(read):
    table = "Survey\nname, Flux ,error,note\n,Jy,Jy,\na,1.5,0.1,fine\n7,,0.2,3\n"
    assert_array_equal(read(table, column="flux"), [1.5, nan])
    assert_array_equal(read(table, column=["error", "2"]), [[0.1, 1.5], [0.2, nan]])
    with pytest.raises(ValueError, match="no column is named 'mass'; choose from name, Flux"):
        read(table, column="mass")
    with pytest.raises(ValueError, match="2 columns are named"):
        read("y,y\n1,2\n", column="y")


def test_header_with_surplus_names_is_matched_from_the_left_with_a_warning(read):
    table = "#name z mb extra\n03D1au 0.5 22.9\n15201 0.2 20.1\n"
    with pytest.warns(UserWarning, match="4 names for 3 columns"):
        assert_array_equal(read(table, column="mb"), [22.9, 20.1])
    with pytest.raises(ValueError, match="none is left for 'extra'"):
        read(table, column="extra")


def test_text_among_the_columns_is_reported(read):
    with pytest.warns(UserWarning, match="column 2"):
        assert_array_equal(read("1,M,2\n3,F,4\n"), [[1, 2], [3, 4]])


def test_clean_body_is_left_to_numpy_and_both_readers_agree(read, monkeypatch):
    values = np.random.default_rng(0).standard_normal((300, 4)) * 10.0 ** np.arange(-150, 250, 100)
    saved = io.StringIO()
    np.savetxt(saved, values, delimiter=",", header="a,b,c,d", comments="")
    assert_array_equal(read(saved.getvalue() + "# the end\n"), values)
    monkeypatch.delattr(Body, "_add_any")
    assert_array_equal(read(saved.getvalue()), values)


def test_unreadable_and_oversized_files(read, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"absent\.csv cannot be read"):
        read_array(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="neither text"):
        read("1,2\n3,4\n\0\0")
    monkeypatch.setattr(text, "TEXT_LIMIT", 10)
    with pytest.raises(ValueError, match=r"limited to .* \.npy"):
        read(CLEAN)


@pytest.mark.parametrize("separator", ["", " ", ","])
@pytest.mark.parametrize("labelled", [False, True])
def test_fortrans_asterisks_are_never_dropped(tmp_path, separator, labelled):
    rng, path = np.random.default_rng(0), tmp_path / "heads.txt"
    for _ in range(150):
        shape = rng.integers(1, 5, size=2)
        form = rng.choice(["8.5f", "12.4E", "3.0f"])
        cells = np.array([format(v, form) for v in rng.uniform(1, 9, shape.prod())]).reshape(shape)
        overflows = rng.random(shape) < rng.choice([0, 0.5, 0.9])
        overflows[rng.choice([0, -1]), rng.integers(shape[1])] = True
        cells[overflows] = "*" * len(cells[0, 0])
        names = [" well"] * labelled + [f" h{column}" for column in range(shape[1])]
        rows = [[f"w{row}"] * labelled + list(cells[row]) for row in range(shape[0])]
        above = rng.choice(["", "*** HEADS ***\n\n", separator.join(names) + "\n"])
        path.write_text(above + "".join(separator.join(row) + "\n" for row in rows))
        with pytest.raises(ValueError, match=r"heads\.txt, line"):
            pytest.fail(f"{path.read_text()} is read as {read_array(path)}")


@pytest.mark.parametrize(
    "title", ["*** HEADS ***", "*" * 72, "**********\nHeads\n**********", "*\n* heads\n*", "x**2"]
)
def test_a_title_may_be_ruled_with_asterisks(tmp_path, title):
    (tmp_path / "heads.txt").write_text(f"{title}\n 5.50000\n 1.50000\n")
    assert read_array(tmp_path / "heads.txt").tolist() == [5.5, 1.5]


@pytest.mark.parametrize("corner", ["NaN", "n/a", "#N/A"])
def test_a_symmetric_table_whose_first_value_is_missing_keeps_its_first_row(tmp_path, corner):
    (path := tmp_path / "a.csv").write_text(f"{corner},2.5,3.5\n2.5,1,4\n3.5,4,1\n")
    assert_array_equal(read_array(path), [[nan, 2.5, 3.5], [2.5, 1, 4], [3.5, 4, 1]])
    path.write_text("#DIV/0!,2.5,3.5\n2.5,1,4\n3.5,4,1\n")
    with pytest.raises(ValueError, match=r"line 1: .* is not a number"):
        read_array(path)
