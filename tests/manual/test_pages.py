"""The code that the README and the pages of the manual show."""

import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from obsproj.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_of(page, language):
    """The page's blocks in one language, each on the lines that it has in the page."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in re.finditer(rf"^ *```{language}\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE):
        lines_before = text.count("\n", 0, block.start(1))
        code += "\n" * (lines_before - code.count("\n")) + textwrap.dedent(block[1])
    return code


def run_python_of(page, folder):
    """Run a page's snippets in order, in a new interpreter and an empty working folder."""
    script, empty = folder / "snippets.py", folder / "empty"
    script.write_text(code_of(page, "python"), encoding="utf-8")
    empty.mkdir()
    done = subprocess.run([sys.executable, script], cwd=empty, capture_output=True, text=True)
    if missing := re.search(r"ModuleNotFoundError: No module named '([\w.]+)'", done.stderr):
        raise ModuleNotFoundError(done.stderr[-3000:], name=missing[1])
    return done


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page, "python")], ids=lambda page: page.name
)
def test_the_python_of_a_page_runs(page, tmp_path):
    done = run_python_of(page, tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]


def test_a_broken_snippet_is_reported_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nx = 0\n```\n```py\nnot run\n```\n- item\n  ```python\n  1 / x\n  ```"
    )
    errors = run_python_of(page, tmp_path).stderr
    assert "line 9" in errors
    assert "ZeroDivisionError" in errors


def test_the_readmes_commands_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    lines = code_of(ROOT / "README.md", "sh").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("obsproj ")]
    assert {main(command[1:]) for command in commands} == {0}
