"""The wheel, outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from optional import OPTIONAL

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


def test_the_library_needs_no_extra_and_nothing_of_the_paper(installed, tmp_path):
    program = f"""
import sys
class Absent:
    def find_spec(name, path, target=None):
        if name in {[*OPTIONAL, "obsproj.paper"]}:
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Absent)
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
