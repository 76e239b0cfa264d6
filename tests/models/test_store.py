"""A store repeats no finished run, and notices a changed model."""

import json
import os
import signal
import subprocess
import sys
import threading
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import interpolate, sparse, stats
from scipy.sparse.linalg import splu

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
    assert_array_equal(np.loadtxt(tmp_path / "log.txt"), np.arange(12))
    expected = [[np.nan, np.nan] if x == 2 else [1 / (x - 2), 1] for x in range(12)]
    assert_array_equal(np.load(tmp_path / "outputs.npy"), expected)


@pytest.mark.parametrize(
    "source",
    [
        "def f(x): return x * $",
        "def f(x, k=$): return x * k",
        "def f(x, *, k=$): return x * k",
        "K = $\ndef g(): return K\ndef f(x): return [v * g() for v in x]",
        "def make(k): return lambda x: x * k\nf = make($)",
        "K = np.full(1000, 1.0); K[500] = $\ndef f(x): return x * K[500]",
        "import functools\nf = functools.partial(np.multiply, $)",
        "import pandas as pd\nT = pd.DataFrame({'k': [$]}, ['a'])\ndef f(x): return x * T.k['a']",
        "import xarray as xr\nT = xr.DataArray([$], {'t': [0]})\ndef f(x): return x * T.values",
        "from scipy import sparse\nB = sparse.eye_array(2).tocsr() * $\ndef f(x): return B @ x",
        "import numpy.random as r\nK = r.default_rng($).normal()\nf = np.poly1d([K, 0])",
        "import re\nR = re.compile('a{$}')\ndef f(x): return x * len(R.match('aaa')[0])",
        "f = np.diag([1, $]).dot",
        "f = np.vectorize(lambda v: v * $)",
        "class M:\n k = $\n def __call__(self, x): return x * self.k\nf = M()",
        "class A:\n @property\n def k(s): return $\nclass B(A):\n def f(s, x): return x * s.k\nf = B().f",  # noqa: E501
        "class M:\n __slots__ = 'k'\n def __call__(s, x): return x * s.k\nf = M(); f.k = $",
        "import functools\n@functools.cache\ndef k(): return $\ndef f(x): return x * k()",
        "S = {'calls': 0, 'k': $}\ndef f(x):\n S['calls'] += 1\n return x * S['k']",
        "P = np.array([0.0, 0, $])\ndef f(x):\n P[:2] = x\n return P * P[2]",
        "import os\nos.environ['K'] = '$'\ndef f(x): return x * float(os.environ['K'])",
        "open('k.txt', 'w').write('$')\ndef f(x): return x * np.loadtxt('%s.txt' % chr(107))",
        "open('helper.py', 'w').write('K = $')\nimport helper\ndef f(x): return x * helper.K",
        "open('helper.py', 'w').write('K = $')\ndef f(x):\n import helper\n return x * helper.K",
        "import os\nos.makedirs('in/$', exist_ok=True)\ndef f(x): return x * len(os.listdir('in'))",
    ],
)
def test_a_changed_model_is_refused_and_nothing_is_lost(calls, source, monkeypatch):
    monkeypatch.setenv("K", "")
    first, second = (source.replace("$", value) for value in "23")
    assert calls(first) == 6
    assert calls(f"# a comment\n\n{first}") == 0
    before = {path: path.read_bytes() for path in Path("store").rglob("*.*")}
    with pytest.raises(ValueError, match=r"model has changed.*store is untouched"):
        calls(second)
    assert {path: path.read_bytes() for path in Path("store").rglob("*.*")} == before


def test_a_change_that_keeps_the_outputs_costs_two_runs_once(calls):
    assert calls("def f(x): return 2 * x") == 6
    assert calls('def f(y):\n """Doubles."""\n return y + y') == 2
    assert calls('def f(y):\n """Twice."""\n return y + y  # exact') == 0


def test_a_model_that_cannot_be_looked_into_is_checked_by_its_outputs(calls):
    def solver(scale):
        return splu(sparse.csc_array(scale * np.eye(2))).solve

    assert [calls(solver(2.0)), calls(solver(2.0))] == [6, 2]
    with pytest.raises(ValueError, match="model has changed"):
        calls(solver(2.000001))


def test_what_a_model_changes_itself_is_no_change(calls):
    history, cache, lock = [], {}, threading.Lock()
    curve = interpolate.CubicSpline([0, 1, 2], [0, 1, 4])
    square = lru_cache(partial(pow, exp=2))

    def model(x):
        with lock, Path("log.txt").open("a") as log:
            print(x, file=log)
        history.append(x)
        model.count += 1
        Path("count.txt").write_text(str(int(Path("count.txt").read_text()) + 1))
        return cache.setdefault(x.tobytes(), curve(x) + stats.norm.cdf(x) + square(3))

    model.count = 0
    Path("count.txt").write_text("0")
    assert [calls(model), calls(model)] == [6, 0]
    history.clear()
    Path("log.txt").unlink()
    assert calls(model) == 0


def test_what_is_loaded_on_first_use_still_counts(calls):
    class Lazy:
        table = None

        def __call__(self, x):
            if self.table is None:
                self.table = np.loadtxt("table.txt")
            return x * self.table

    Path("table.txt").write_text("2")
    model = Lazy()
    assert [calls(model), calls(model), calls(Lazy())] == [6, 0, 0]
    model.table = 3
    with pytest.raises(ValueError, match="model has changed"):
        calls(model)


def test_a_file_edited_during_the_runs_is_not_taken_for_a_log(calls):
    def model(x):
        return x * np.loadtxt("k.txt")

    Path("k.txt").write_text("2")
    with Runner(model, store="store") as runner:
        runner.run(POINTS[:1])
        Path("k.txt").write_text("3.0")
        runner.run(POINTS[1:])
    Path("k.txt").write_text("4")
    with pytest.raises(ValueError, match="model has changed"):
        calls(model)


@pytest.mark.parametrize(("error", "retries"), [("ValueError", 0), ("MemoryError", 2)])
def test_a_failure_with_a_passing_cause_is_tried_once_more(calls, error, retries):
    source = f"def f(x):\n if x[0] < -0.6: raise {error}('too hard')\n return x"
    assert [calls(source) for _ in range(3)] == [6, retries, 0]
    assert all("too hard" in path.read_text() for path in Path("store/failed").glob("*.txt"))
    assert calls("def f(x): return x") == 2 + 2
    assert not list(Path("store/failed").iterdir())


def test_failures_do_not_stand_where_nothing_ever_ran(calls):
    assert [calls("def f(x): import not_installed") for _ in range(2)] == [6, 6]


def test_a_module_hidden_by_an_installed_one_is_not_the_models(calls, monkeypatch, tmp_path):
    (tmp_path / "old").mkdir()
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "old")])
    for version, expected in (("1", 6), ("2", 0)):
        (tmp_path / "old" / "json.py").write_text(version)
        assert calls("def f(x):\n import json\n return x") == expected


def test_a_damaged_run_is_made_again(calls):
    calls(np.exp)
    damaged = next(Path("store/runs").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert [calls(np.exp), calls(np.exp)] == [1, 0]


def test_a_later_format_is_refused(calls):
    calls(np.exp)
    index = Path("store/store.json")
    index.write_text(json.dumps({**json.loads(index.read_text()), "format_version": 2}))
    with pytest.raises(ValueError, match=r"format version 2.*upgrade"):
        calls(np.exp)
