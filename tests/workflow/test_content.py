"""What the hashes in a rule's params see."""

import sys

import pytest

from obsproj.paper.pipeline import content, imports
from obsproj.paper.pipeline.content import code_hash, data_hash, file_hash, own_code
from tests.workflow.project import ROOT, Project

SOURCE = '"""Module."""\ndef f(x):\n    """Doubles."""\n    return 2 * x\n'


def as_a_new_run():
    for module in (content, imports):
        for function in vars(module).values():
            getattr(function, "cache_clear", lambda: None)()


@pytest.mark.parametrize(
    ("source", "same"),
    [
        (b"def f(x):  # no docstring\r\n\r\n\treturn (2*x)", True),
        (SOURCE.replace("Doubles", "Twice").encode("utf-16"), True),
        (SOURCE.replace("2 *", "2.0 *").encode(), False),
        (SOURCE.replace("return 2 * x", 'return "Doubles."').encode(), False),
        (b"def f(:", False),
    ],
)
def test_only_the_meaning_of_code_counts(tmp_path, source, same):
    (tmp_path / "a.py").write_text(SOURCE)
    (tmp_path / "b.py").write_bytes(source)
    assert (file_hash(tmp_path / "a.py") == file_hash(tmp_path / "b.py")) == same


def test_a_model_is_followed_through_its_imports(tmp_path, monkeypatch):
    files = {
        "model/main.py": """
            import importlib, pathlib, subprocess, sys
            sys.path.append(str(pathlib.Path(__file__).parents[1] / "library" / "src"))
            import on_the_path
            def late():
                import plain.deep.one
                subprocess.run([sys.executable, "program.py"])
                return importlib.import_module("physics")
            """,
        "model/plain/deep/one.py": "from .. import two\nimport numpy, obsproj",
        "model/plain/two.py": "from regular import three",
        "model/regular/__init__.py": "",
        "model/regular/three.py": "from . import three\nfrom .four import *",
        "model/regular/four.py": "from " + "." * 50 + " import too_far",
        "model/program.py": "import part",
        "model/part.py": "",
        "library/src/physics.py": "",
        "elsewhere/on_the_path/__init__.py": "from . import inner",
        "elsewhere/on_the_path/inner.py": "",
    }
    for name, text in (files | {"model/unused.py": ""}).items():
        Project(tmp_path).write(name, text)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    assert set(own_code([tmp_path / "model/main.py"])) == {tmp_path / name for name in files}


def test_a_public_name_leads_to_its_module(tmp_path):
    (tmp_path / "model.py").write_text("import obsproj as op")
    reached = imports.reached_from([tmp_path / "model.py"])
    assert {imports.PACKAGE / "io/arrays.py", imports.PACKAGE / "methods/mi.py"} <= set(reached)


def test_a_folders_hash_follows_links_but_not_in_circles(tmp_path):
    for folder in ("data", "real"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data/linked").symlink_to("../real")
    (tmp_path / "real/back").symlink_to("../data")
    (tmp_path / "real/broken").symlink_to("nowhere")
    hashes = set()
    for value in ("1", "2", "1"):
        (tmp_path / "real/value.txt").write_text(value)
        as_a_new_run()
        hashes.add(data_hash((tmp_path / "data",)))
    assert len(hashes) == 2


def test_a_new_version_of_a_package_changes_its_users_hashes(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("import yaml")

    def hashes(upgraded):
        monkeypatch.setattr(content.metadata, "version", lambda name: str(name.lower() == upgraded))
        as_a_new_run()
        figure, table = (ROOT / f"scripts/{name}.py" for name in ("figure", "table"))
        return code_hash(figure), code_hash(table), data_hash((tmp_path / "model.py",))

    before = hashes(None)
    for package, changed in (
        ("matplotlib", [True, False, False]),
        ("pyyaml", [False, False, True]),
    ):
        assert [old != new for old, new in zip(before, hashes(package), strict=True)] == changed
    as_a_new_run()


def test_the_workflow_imports_nothing_that_windows_lacks():
    """Inside a function, such an import may be guarded."""
    scripts = [*ROOT.glob("scripts/*.py"), *imports.PACKAGE.glob("paper/**/*.py")]
    unix_only = {"resource", "fcntl", "pwd", "grp", "termios", "pty", "tty", "syslog"}
    assert unix_only < sys.stdlib_module_names
    for file in imports.reached_from(scripts):
        for node in [] if isinstance(file, str) else imports.syntax_tree(file).body:
            names = {alias.name for alias in getattr(node, "names", [])}
            assert not unix_only & {*names, getattr(node, "module", None)}, file
