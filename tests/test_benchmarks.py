import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.__main__ import HELPERS, MODULE_OF, TABLE

ROOT = Path(__file__).parents[1]


def test_every_module_can_be_run_by_its_name():
    command = [sys.executable, "-m", "benchmarks", "unknown"]
    refusal = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr
    offered = refusal.strip().partition("choose from ")[2].split(", ")
    for path in (ROOT / "benchmarks").glob("[a-z]*.py"):
        if path.stem not in HELPERS:
            assert path.stem in offered
            is_script = "__main__" in path.read_text()
            assert is_script or path.stem in {*TABLE, "reproduction"}, path.name


def test_the_table_names_functions_that_exist():
    for function, module in MODULE_OF.items():
        assert callable(getattr(import_module(f"benchmarks.{module}"), function))
