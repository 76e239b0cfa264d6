import sys
from pathlib import Path

import pytest

from obsproj.paper.pipeline.digests import file_digest, installed_packages, meaning_digest
from obsproj.paper.pipeline.imports import modules_beside
from obsproj.paper.pipeline.records import Judge, Records

SOURCE = b'"""Module."""\ndef f(x):\n    """Doubles."""\n    return 2 * x\n'


@pytest.mark.parametrize(
    ("source", "same"),
    [
        (b"def f(x):  # no docstring\r\n\r\n\treturn (2*x)", True),
        (SOURCE.replace(b"Doubles", b"Twice"), True),
        (SOURCE.replace(b"2 *", b"2.0 *"), False),
        (SOURCE.replace(b"return 2 * x", b'return "Doubles."'), False),
        (b"def f(:", False),
    ],
)
def test_only_the_meaning_of_code_counts(source, same):
    assert (meaning_digest(source) == meaning_digest(SOURCE)) == same


def test_imports_are_followed_through_packages_with_and_without_an_init(tmp_path):
    files = {
        "main.py": "def late():\n    import plain.deep.one",
        "plain/deep/one.py": "from .. import two\nimport numpy",
        "plain/two.py": "from regular import three",
        "regular/__init__.py": "",
        "regular/three.py": "from . import three",
        "unused.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    expected = {tmp_path / name for name in files.keys() - {"main.py", "unused.py"}}
    assert modules_beside(tmp_path / "main.py") == expected


def test_a_folders_digest_follows_links_but_not_in_circles(tmp_path):
    for folder in ("data", "real"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data/linked").symlink_to("../real")
    (tmp_path / "real/back").symlink_to("../data")
    (tmp_path / "real/broken").symlink_to("nowhere")
    digests = set()
    for value in ("1", "2", "1"):
        (tmp_path / "real/value.txt").write_text(value)
        digests.add(file_digest(tmp_path / "data"))
    assert len(digests) == 2


def test_a_file_is_named_from_the_folder_that_it_moves_with(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    records = Records(Path("results"), tmp_path / "checkout")
    names = {
        "checkout/scripts/a.py": "<workflow>/scripts/a.py",
        "work/b.py": "b.py",
        "models/part/c.py": "../models/part/c.py",
        "library/d.py": str(tmp_path / "library/d.py"),
    }
    for file, name in names.items():
        assert records.portable(tmp_path / file, nearby=[Path("../models")]) == name
        assert records.locate(name).resolve() == tmp_path / file


def test_a_package_reinstalled_with_other_content_makes_its_users_stale(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    listing = tmp_path / "solver-1.0.dist-info/RECORD"
    listing.parent.mkdir()

    def install(code, command):
        listing.write_text(f"solver/core.py,sha256={code},9\n../../bin/solve,sha256={command},9\n")
        return installed_packages()

    records, result = Records(tmp_path / "results", tmp_path), str(tmp_path / "results/deleted.npz")
    packages = {"solver": install("a", "here")[str(tmp_path / "solver")]}
    record = {"task": {}, "inputs": {}, "data": {}, "code": {}, "digest": "0", "packages": packages}
    records.write(result, record)
    assert Judge(records, install("a", "elsewhere")).why_stale({}, [], [result]) is None
    why = Judge(records, install("b", "here")).why_stale({}, [], [result])
    assert why == "the installed solver changed"
