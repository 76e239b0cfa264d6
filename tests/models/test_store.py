"""A store repeats no finished run, and notices a changed model."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from obsproj.models.runner import Runner

POINTS = np.random.default_rng(0).normal(size=(6, 2))


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Runs a model, or the source of one, through the same store, and counts its calls."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def calls(model):
        sys.modules.pop("helper", None)
        if isinstance(model, str):
            module = ModuleType("user")
            exec(compile(f"import numpy as np\n{model}", "user.py", "exec"), vars(module))
            model = module.f
        with Runner(model, store="store") as runner:
            runner.run(POINTS)
        return runner.calls

    return calls


KILLED = """
import os, signal
import numpy as np
from scipy import stats
from obsproj.models.runner import Runner

SETTINGS = {"tags": {"a", "b", "c"}, "weight": stats.norm(1, 2), "calls": 0}

def model(x):
    SETTINGS["calls"] += 1
    if SETTINGS["calls"] == 8 and x[0] == 7:
        os.kill(os.getpid(), signal.SIGKILL)
    with open("log.txt", "a") as log:
        print(x[0], file=log)
    return [1 / (int(x[0]) - 2), SETTINGS["weight"].mean()]

with Runner(model, store="store") as runner:
    np.save("outputs.npy", runner.run(np.arange(12.0)[:, None]))
"""


def test_after_kill_9_no_finished_run_is_repeated(tmp_path):
    (tmp_path / "job.py").write_text(KILLED)
    statuses = [
        subprocess.run(
            [sys.executable, "job.py"], cwd=tmp_path, env={**os.environ, "PYTHONHASHSEED": seed}
        ).returncode
        for seed in "12"
    ]
    assert statuses == [-signal.SIGKILL, 0]
    assert_array_equal(np.loadtxt(tmp_path / "log.txt"), [*range(7), 3, 0, 6, *range(7, 12)])
    expected = [[np.nan, np.nan] if x == 2 else [1 / (x - 2), 1] for x in range(12)]
    assert_array_equal(np.load(tmp_path / "outputs.npy"), expected)


def test_a_damaged_run_is_made_again(calls):
    calls(np.exp)
    damaged = next(Path("store/runs").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert [calls(np.exp), calls(np.exp)] == [4, 3]


def test_a_later_format_is_refused(calls):
    calls(np.exp)
    index = Path("store/store.json")
    index.write_text(json.dumps({**json.loads(index.read_text()), "format_version": 3}))
    with pytest.raises(ValueError, match=r"format version 3.*upgrade"):
        calls(np.exp)
