"""Problem files with every kind of noise, against the likelihoods of SciPy on a grid."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import obsproj as op

TIMES = np.arange(1.0, 13)
COUNTS = np.array([3, 2, 8, 7, 11, 9, 17, 15, 16, 24, 19, 26])
IS_LATE = TIMES > 6
LEVEL = "{min: 0.05, max: 4}"
LINE = "forward: line.py:line\nprior: {offset: 0.5, slope: {min: 1, max: 3}}\n"
Y = "\nmeasurement: {file: data.csv, column: count}\n"


@pytest.fixture
def infer(obsproj, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    Path("line.py").write_text(
        "import numpy as np\n"
        "def line(slope, offset): return offset + slope * np.arange(1.0, 13)\n"
        "def halves(slope, offset): return dict(zip('ab', np.split(line(slope, offset), 2)))\n"
        "def laplace(y, outputs, width):\n"
        "    return np.sum(-abs(y - outputs) / width - np.log(2 * width), axis=1)\n"
    )
    rows = [
        f"d{time:g},{count},{'late' if time > 6 else 'early'},{time / 4}\n"
        for time, count in zip(TIMES, COUNTS, strict=True)
    ]
    Path("data.csv").write_text("".join(["day,count,period,error\n", *rows]))
    Path("reversed.csv").write_text("".join(["day,count,period,error\n", *rows[::-1]]))

    def infer(problem, options=""):
        Path("p.yaml").write_text(problem)
        return json.loads(obsproj(f"infer p.yaml -o out --json {options}").out)

    return infer


def assert_matches_grid(summary, log_likelihood, levels=1):
    """`log_likelihood` gives one term per observation, from the outputs and the levels."""
    axes = [1 + (np.arange(100) + 0.5) / 50] + [0.05 + (np.arange(80) + 0.5) * 3.95 / 80] * levels
    points = np.reshape(np.meshgrid(*axes), (len(axes), -1)).T
    slope, *unknowns = np.hsplit(points, len(axes))
    weights = np.exp(log_likelihood(0.5 + slope * TIMES, *unknowns).sum(axis=1))
    mean = np.average(points, 0, weights)
    std = np.sqrt(np.average((points - mean) ** 2, 0, weights))
    assert summary["converged"]
    assert_allclose((summary["mean"] - mean) / std, 0, atol=0.1)
    assert_allclose(summary["std"], std, rtol=0.1)
    assert_allclose(summary["log_evidence"], np.log(weights.mean()), atol=0.3)


@pytest.mark.parametrize(
    ("noise", "names", "log_likelihood"),
    [
        ("poisson", [], lambda a: stats.poisson.logpmf(COUNTS, a)),
        (f"{{std: {LEVEL}}}", ["std"], lambda a, s: stats.norm.logpdf(COUNTS, a, s)),
        (
            f"{{family: student, dof: 4, scale: {LEVEL}}}",
            ["scale"],
            lambda a, s: stats.t.logpdf(COUNTS, 4, a, s),
        ),
        (
            f"{{std: {{file: data.csv, column: error}}, mean: 1, scale: {LEVEL}}}",
            ["scale"],
            lambda a, s: stats.norm.logpdf(COUNTS, a + 1, s * TIMES / 4),
        ),
        (
            f"{{family: 'line.py:laplace', width: {LEVEL}}}",
            ["width"],
            lambda a, s: stats.laplace.logpdf(COUNTS, a, s),
        ),
    ],
)
def test_each_form_of_noise(infer, noise, names, log_likelihood):
    summary = infer(f"{LINE}noise: {noise}{Y}")
    assert summary["names"] == ["slope", *names]
    assert_matches_grid(summary, log_likelihood, len(names))


def test_a_design_with_groups_from_a_file_in_another_order(infer):
    Path("B.csv").write_text("day,slope,offset\n" + "".join(f"d{t:g},{t},1\n" for t in TIMES))
    noise = f"noise: {{std: {LEVEL}, groups: {{file: reversed.csv, column: period}}}}"
    summary = infer(LINE.replace("forward: line.py:line", "design: B.csv") + noise + Y)
    assert summary["names"] == ["slope", "std[early]", "std[late]"]
    assert_matches_grid(
        summary, lambda a, s, t: stats.norm.logpdf(COUNTS, a, np.where(IS_LATE, t, s)), 2
    )


@pytest.mark.parametrize("is_program", [False, True])
def test_two_data_sets(infer, is_program):
    model = "forward: line.py:halves"
    if is_program:
        pytest.importorskip("posix")
        Path("deck.awk").write_text(
            'BEGIN { for (t = 1; t <= 12; t++) printf "%.17g\\n", {{offset}} + {{slope}} * t'
            ' > (t <= 6 ? "early" : "late") }'
        )
        model = (
            "command: {run: [awk, -f, deck.awk], templates: deck.awk, output: {a: early, b: late}}"
        )
    rest = f"noise: {{b: {{std: {LEVEL}}}, a: poisson}}\n"
    rest += f"measurement: {{a: {COUNTS[:6].tolist()}, b: {COUNTS[6:].tolist()}}}"
    summary = infer(LINE.replace("forward: line.py:line", model) + rest)
    assert summary["names"] == ["slope", "b.std"]
    assert_matches_grid(
        summary,
        lambda a, s: np.where(
            IS_LATE, stats.norm.logpdf(COUNTS, a, s), stats.poisson.logpmf(COUNTS, a)
        ),
    )


def test_unknowns_keep_the_order_of_their_keys(infer):
    summary = infer(f"{LINE}noise: {{relative: {{min: 0, max: 1}}, std: {LEVEL}}}{Y}")
    assert summary["names"] == ["slope", "relative", "std"]


def test_starts_known_runs_and_the_batch_reach_the_library(infer):
    slopes = np.linspace(1.1, 2.9, 10)
    np.savetxt("x.csv", slopes, header="slope", comments="")
    np.savetxt("a.csv", outputs := 0.5 + np.outer(slopes, TIMES))
    extras = "starts: [{slope: 1.9}]\nknown: {parameters: x.csv, outputs: a.csv}"
    summary = infer(f"{LINE}noise: poisson{Y}{extras}", "--batch 3")
    fit = op.infer(
        lambda slope, offset: offset + slope * TIMES,
        {"offset": 0.5, "slope": stats.uniform(1, 2)},
        op.Noise("poisson"),
        COUNTS,
        starts=[{"slope": 1.9}],
        known=(slopes[:, None], outputs),
        batch=3,
    )
    assert (summary["runs"], summary["settings"]["batch"]) == (fit.runs, 3)
    assert_allclose(summary["mean"], fit.mean)


@pytest.mark.parametrize(("batch", "is_said"), [(1, True), (2, False)])
def test_idle_workers_are_mentioned_before_any_run(obsproj, monkeypatch, batch, is_said):
    def stop(*arguments, **keywords):
        raise ValueError("stopped")

    monkeypatch.setattr("obsproj.cli.infer.infer", stop)
    printed = obsproj(f"infer forward.yaml -o out --workers 4 --batch {batch}", status=1)
    assert ("pass --batch 4" in printed.err) == is_said


def test_a_mark_that_is_too_coarse_is_reported(infer):
    pytest.importorskip("posix")
    rest = "prior: {a: {min: 0, max: 1}}\nnoise: {std: 0.01}\nmeasurement: [0.5]"
    summary = infer(f"command: [echo, '{{{{a:.2f}}}}']\n{rest}", "--max-runs 60")
    assert any("too coarse" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("model", ["design: B.csv", "forward: line.py:line"])
def test_fit_takes_fixed_parameters(infer, obsproj, model):
    Path("B.csv").write_text("offset,slope\n" + "".join(f"1,{time}\n" for time in TIMES))
    moments = "moments: {estimator: polynomial-chaos, degree: 1}\n" * ("forward" in model)
    prior = "prior: {offset: 5, slope: {mean: 0, std: 1}}\n"
    Path("p.yaml").write_text(f"{model}\n{moments}{prior}noise: {{std: 1}}")
    assert "parameters: slope\n" in obsproj("fit p.yaml -o p.npz").out
    posterior = op.Projection.load("p.npz").posterior(COUNTS)
    assert_allclose(posterior.mean, TIMES @ (COUNTS - 5) / (1 + TIMES @ TIMES))
