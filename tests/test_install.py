"""The wheel, outside the checkout, and the code that the documents show."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from obsproj.cli.main import main

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index"]
    subprocess.run(
        [*pip, "wheel", *offline, "--no-build-isolation", "-w", folder, ROOT], check=True
    )
    subprocess.run(
        [*pip, "install", *offline, "--target", folder / "site", *folder.glob("*.whl")], check=True
    )
    return folder / "site"


def run(site, folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def test_the_library_needs_nothing_of_the_paper(installed, tmp_path):
    program = """
import sys
sys.modules.update(dict.fromkeys(["snakemake", "skfem", "matplotlib", "obsproj.paper"]))
from obsproj import *
import obsproj.cli.fit
print(obsproj.__file__, project(Moments.linear([1, 2], Gaussian(0, 1)), Gaussian(0, 1)).rank)
"""
    assert run(installed, tmp_path, "-c", program).split() == [
        str(installed / "obsproj/__init__.py"),
        "1",
    ]


def test_the_wheel_runs_the_workflow_in_an_empty_folder(installed, tmp_path):
    run(installed, tmp_path, installed / "bin/obsproj-paper", "-c2", "figures/fig01_fit.png")
    assert (tmp_path / "figures/fig01_fit.png").exists()
    assert (tmp_path / "config/config.yaml").exists()


def blocks(document, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / document).read_text(), re.DOTALL)


@pytest.mark.parametrize("document", ["README.md", "docs/library.md"])
def test_the_documents_python_runs(document, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    snippets, names = blocks(document, "python"), {}
    for snippet in snippets:
        exec(snippet, names)
    assert names["projection"].information_loss < 1e-3


def test_the_readmes_commands_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks("README.md", "sh")).splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("obsproj ")]
    assert [main(command[1:]) for command in commands] == [0, 0, 0]
