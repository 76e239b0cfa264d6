"""The tutorial, followed to the letter, against its posterior on a grid."""

import contextlib
import json
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import obsproj as op
from tests.manual.pages import ROOT, code_of, run_commands_of, run_python_of

PAGE = ROOT / "docs/tutorial.md"
TEXT = PAGE.read_text(encoding="utf-8")
TRUTH = {"capacity": 100, "rate": 0.55, "start": 2, "relative": 0.1}

pytestmark = pytest.mark.xdist_group("tutorial")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    for name, text in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```", TEXT, re.DOTALL | re.MULTILINE):
        (folder / name).write_text(text)
    with contextlib.chdir(folder):
        assert run_commands_of(PAGE) == [0]
    return folder


def growth(capacity, rate, start, day):
    return capacity / (1 + (capacity / start - 1) * np.exp(-rate * day))


@pytest.fixture(scope="module")
def grid(folder):
    """The values of each parameter on a grid, and the posterior's weight at each node."""
    axes = (
        np.geomspace(45, 600, 100),
        np.linspace(0.4, 0.68, 40),
        np.geomspace(1.4, 3, 30),
        np.geomspace(0.04, 0.3, 24),
    )
    capacity, rate, start, relative = values = np.meshgrid(*axes, indexing="ij", sparse=True)
    days, counts = np.loadtxt(folder / "counts.csv", delimiter=",", skiprows=1).T
    model = growth(capacity, rate, start, days)  # the days take the axis of `relative`
    squares = np.square(counts / model - 1).sum(axis=-1, keepdims=True)
    log_sizes = np.log(model).sum(axis=-1, keepdims=True) + len(days) * np.log(relative)
    # Along these axes, only the prior of the capacity is not flat.
    log_prior = stats.norm.logpdf(np.log(capacity), np.log(100), 0.7)
    weights = np.exp(log_prior - log_sizes - squares / (2 * relative**2))
    return dict(zip(TRUTH, values, strict=True)), weights / weights.sum()


def mean_and_std(values, weights):
    mean = np.sum(weights * values)
    return mean, np.sqrt(np.sum(weights * (values - mean) ** 2))


def summary_in(folder):
    return json.loads((folder / "results/summary.json").read_text())


def test_the_posterior_and_the_pages_table_are_the_grids(folder, grid):
    values, weights = grid
    summary = summary_in(folder)
    assert summary["converged"]
    assert summary["names"] == list(TRUTH)
    for column, (name, truth) in enumerate(TRUTH.items()):
        mean, std = mean_and_std(values[name], weights)
        shown = re.search(rf"^{name} +([\d.]+) +([\d.]+)", code_of(PAGE, "text"), re.MULTILINE)
        for found in ([summary["mean"][column], summary["std"][column]], shown.groups()):
            assert_allclose(np.array(found, float), [mean, std], rtol=0, atol=0.1 * std)
        low, high = (summary["percentiles"][percent][column] for percent in ("2.5", "97.5"))
        assert low < truth < high


def test_the_forecast_is_the_grids(folder, grid):
    values, weights = grid
    last_day = growth(values["capacity"], values["rate"], values["start"], 20)
    done = run_python_of(PAGE, folder)
    assert done.returncode == 0, done.stderr[-3000:]

    chance = float(re.search(r"more than 100: (\S+)", done.stdout)[1])
    assert chance == pytest.approx(np.sum(weights * (last_day > 100)), abs=0.03)
    edges = np.array(re.search(r"interval: (\d+) to (\d+)", done.stdout).groups(), float)
    shown = np.array(re.search(r"# about (\d+) to (\d+)", TEXT).groups(), float)
    table = op.read_array(folder / "results/bands.csv", column=["model_2.5", "model_97.5"])
    for band in (edges, shown, table[-1]):
        below = [np.sum(weights * (last_day < edge)) for edge in band]
        assert_allclose(below, [0.025, 0.975], atol=0.01)
    for picture in ("forecast.pdf", "results/fit.png", "results/corner.png"):
        assert (folder / picture).stat().st_size > 0


def test_the_page_on_results_goes_on_from_it(folder):
    done = run_python_of(ROOT / "docs/results.md", folder)
    assert done.returncode == 0, done.stderr[-3000:]


def test_a_new_count_takes_fewer_runs_and_narrows_the_forecast(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "counts.csv").open("a") as counts:
        print(re.search(r"Add the line `(.*?)`", TEXT)[1], file=counts)
    with contextlib.chdir(tmp_path):
        assert run_commands_of(PAGE) == [0]

    assert summary_in(tmp_path)["converged"]
    assert summary_in(tmp_path)["runs"] < summary_in(folder)["runs"]
    before, after = (op.Fit.load(each / "results/fit.npz") for each in (folder, tmp_path))
    assert after.predict(5000)[:, -1].std() < before.predict(5000)[:, -1].std()
