"""Names through fit, apply and posterior; targets; and the options for a model that runs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import obsproj as op
from obsproj.cli import posterior as posterior_command

SHARED = Path(__file__).parents[3] / "shared"
FILES = {
    "p.yaml": "design: B.csv\nprior: {std: 10}\nnoise: {std: 0.1}",
    "B.csv": "station,offset,slope\nOslo,1,0\nBergen,1,1\nTromso,1,2\nAlta,1,3\n",
    "y.csv": "station,flux\nAlta,7\nBergen,3\nOslo,1\nTromso,5\n",
}
RUNS = "samples: {parameters: x.csv, outputs: a.csv}\nnoise: {std: 0.1}"
OUTPUTS = "run,Oslo,Bergen,Tromso,Alta\n" + "".join(
    f"{run},{a},{a + b},{a + 2 * b},{a + 3 * b}\n"
    for run, a, b in [(1, 0.5, 1.5), (2, -1.5, 0.5), (4, 2.5, -0.5), (5, -0.5, -2.5), (6, 1.5, 2.5)]
)


@pytest.fixture
def fit(obsproj):
    def fit(options="", files=None):
        for name, content in {**FILES, **(files or {})}.items():
            Path(name).write_text(content)
        return obsproj(f"fit p.yaml -o p.npz {options}").out

    return fit


@pytest.mark.parametrize(
    ("files", "labels"),
    [
        ({}, "B.csv: column station"),
        (
            {
                "B.csv": ",Unnamed: 0,offset,slope\n0,0,1,0.0\n1,1,1,1.0\n2,2,1,2.0\n3,3,1,3.0\n",
                "y.csv": "1\n3\n5\n7\n",
            },
            "B.csv: columns 1, Unnamed: 0",
        ),
        (
            {"B.csv": "offset slope\n1 1 0\n2 1 1\n3 1 2\n4 1 3\n", "y.csv": "1\n3\n5\n7\n"},
            "B.csv: column 1",
        ),
        (
            {
                "p.yaml": RUNS,
                "x.csv": "run,offset,slope\n-,K,K/s\n6,1.5,2.5\n1,.5,1.5\n5,-.5,-2.5\n"
                "2,-1.5,.5\n4,2.5,-.5\n",
                "a.csv": OUTPUTS,
            },
            "x.csv: column run",
        ),
    ],
)
def test_labels_go_all_the_way_through(obsproj, fit, files, labels):
    said = fit(files=files)
    assert "n = 4 observations and q = 2 parameters" in said
    assert "parameters: offset, slope" in said
    assert f"taken as labels in {labels}" in said
    found = json.loads(obsproj("posterior p.npz y.csv --json").out)
    assert found["names"] == ["offset", "slope"]
    assert_allclose(found["mean"], [1, 2], atol=0.01)
    assert obsproj("posterior p.npz y.csv").out.splitlines()[2].endswith("# slope")


def test_measurement_is_aligned_read_as_told_and_refused_by_name(obsproj, fit):
    fit()
    expected = np.array([1, 3, 5, 7]) @ op.Projection.load("p.npz").basis
    Path("odd.txt").write_text("7,000:Alta\n3,000:Bergen\n1,000:Oslo\n5,000:Tromso\n")
    for words in ("y.csv", "odd.txt --delimiter : --decimal , --index 2 --header false"):
        assert_allclose(json.loads(f"[{obsproj(f'apply p.npz {words}').out}]"), expected)
    Path("short.csv").write_text(FILES["y.csv"].replace("Bergen,3\n", ""))
    assert "short.csv lacks 'Bergen'" in obsproj("apply p.npz short.csv", status=1).err
    found = json.loads(obsproj("posterior p.npz short.csv --json").out)
    assert_allclose(found["mean"], [1, 2], atol=0.01)
    Path("wrong.csv").write_text(FILES["y.csv"].replace("Oslo", "Olso"))
    assert "wrong.csv has 'Olso'" in obsproj("posterior p.npz wrong.csv", status=1).err


@pytest.mark.parametrize(
    ("target", "weights"), [("slope", [0, 1]), ("2", [0, 1]), ("G.csv", [1, 5]), ("T.csv", [1, 5])]
)
def test_one_number_keeps_a_target(obsproj, fit, target, weights):
    files = {"G.csv": "name,slope,offset\nlater,5,1\n", "T.csv": "name,later\nslope,5\noffset,1\n"}
    assert "4 -> 1 " in fit(f"--target {target}", files)
    found = json.loads(obsproj("posterior p.npz y.csv --json").out)["targets"]
    design = np.column_stack([np.ones(4), np.arange(4)])
    cov = np.linalg.inv(np.eye(2) / 100 + 100 * design.T @ design)
    assert_allclose(found["mean"], [weights @ cov @ design.T @ [100, 300, 500, 700]])
    assert_allclose(found["std"], [np.sqrt(weights @ cov @ weights)])
    assert found["names"] == ["later" if "csv" in target else "slope"]


def test_henry_with_its_files_as_they_are(obsproj):
    if not (SHARED / "data" / "henry").is_dir():
        pytest.skip("the Henry data are absent")
    shutil.copytree(SHARED / "data" / "henry", "henry")
    keys = "design: jacobian.csv\nprior: {std: prior.csv}\nnoise: {std: noise.csv}"
    Path("henry/problem.yaml").write_text(keys)
    assert "36 -> 4 " in obsproj("fit henry/problem.yaml --target henry/forecasts.csv -o h.npz").out
    np.savetxt("zeros.txt", np.zeros(36))
    found = json.loads(obsproj("posterior h.npz zeros.txt --json --no-cov").out)["targets"]
    assert found["names"] == ["pd_one", "pd_ten", "pd_half", "c_obs10_2"]
    assert_allclose(found["std"], [0.1627873, 0.2267402, 0.2283605, 0.0890844], atol=1e-6)


def test_only_a_nonlinear_model_is_pointed_to_infer(obsproj, fit):
    fit()
    assert "infer" not in obsproj("posterior p.npz y.csv").out
    obsproj("fit forward.yaml -o p.npz")
    assert "best linear estimate" in obsproj("posterior p.npz decay.csv --column signal").out
    found = json.loads(obsproj("posterior p.npz decay.csv --column signal --json").out)
    assert not found["exact"]
    assert "obsproj infer" in found["note"]


def test_a_large_covariance_is_printed_only_on_request(obsproj, fit, monkeypatch):
    fit()
    monkeypatch.setattr(posterior_command, "_MOST_WITH_COV", 1)
    printed = obsproj("posterior p.npz y.csv --json")
    assert "cov" not in json.loads(printed.out)
    assert "pass --cov" in printed.err
    assert "cov" in json.loads(obsproj("posterior p.npz y.csv --json --cov").out)


@pytest.mark.parametrize("method", ["moped", "gradient", "cca", "sketch"])
@pytest.mark.parametrize("problem", ["problem.yaml", "forward.yaml"])
def test_every_method_of_the_registry(obsproj, problem, method):
    obsproj(f"fit {problem} --rank 2 -o mi.npz")
    assert (
        f"-> 2 observations by {method}"
        in obsproj(f"fit {problem} --rank 2 --method {method} -o p.npz").out
    )
    best, found = (op.Projection.load(file).information_loss for file in ("mi.npz", "p.npz"))
    assert best - 1e-3 <= found <= (1 if method == "sketch" else best + 0.1)


def test_workers_and_a_store_change_nothing_and_repeat_three_runs(obsproj):
    with Path("model.py").open("a") as model:
        model.write("\ndef logged(x):\n    print(file=open('log', 'a'))\n    return decay(x)\n")
    problem = Path("forward.yaml")
    problem.write_text(problem.read_text().replace(":decay", ":logged"))
    bases, calls = [], []
    for options in ("", "--workers 2 --store runs", "--store runs"):
        obsproj(f"fit forward.yaml --rank 3 -o p.npz {options}")
        bases.append(op.Projection.load("p.npz").basis)
        calls.append(len(Path("log").read_text()))
    assert (bases[0] == bases[1:]).all()
    assert calls == [calls[0], 2 * calls[0], 2 * calls[0] + 3]


def test_fit_under_a_uniform_prior(obsproj, fit):
    keys = "prior: {a: {min: 0, max: 6}}\nnoise: {std: 1}\n"
    fit(files={"p.yaml": keys + "forward: m.py:f", "m.py": "def f(x): return x", "y.csv": "5"})
    found = json.loads(obsproj("posterior p.npz y.csv --json").out)
    assert (found["names"], found["exact"]) == (["a"], False)
    assert_allclose([*found["mean"], *found["cov"][0]], [3 + 2 * 3 / 4, 3 / 4], rtol=0.05)
    Path("p.yaml").write_text(keys + "design: [1]")
    assert "use obsproj infer" in obsproj("fit p.yaml -o p.npz", status=1).err
