import json
import re

import numpy as np
import pytest
import scipy
from matplotlib.image import imread
from project import ROOT, rules_of

from obsproj.base.archive import load_tree
from obsproj.paper.tables import read_curves


def test_the_quick_config_runs_every_rule(finished):
    text = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    ran = {path.name.removesuffix(".log") for path in (finished.folder / "results/logs").iterdir()}
    assert ran == set(re.findall(r"^rule (\w+):", text, re.MULTILINE))


def test_all_sixteen_figures_are_drawn(finished):
    for suffix in ("pdf", "png"):
        numbers = sorted(
            int(path.name[3:5]) for path in finished.folder.glob(f"figures/fig*.{suffix}")
        )
        assert numbers == list(range(1, 17))


def test_no_figure_is_cut_off_at_its_edge(finished):
    def is_cut(path):
        image = imread(path)
        return min(image[[0, -1]].min(), image[:, [0, -1]].min()) < 1

    pictures = list(finished.folder.glob("figures/**/*.png"))
    assert len(pictures) > 16
    assert [path.name for path in pictures if is_cut(path)] == []


@pytest.mark.parametrize("number", range(1, 8))
def test_the_regression_is_the_papers(finished, number):
    ours = read_curves(finished.folder / f"results/tables/fig0{number}.csv")
    published = read_curves(ROOT / f"resources/published/fig0{number}.csv")
    assert ours.keys() == published.keys()
    for (panel, series), (x, y) in published.items():
        np.testing.assert_allclose(ours[panel, series][0], x, atol=1e-14)
        arbitrary = series == "PCA-A" or (series == "PCA-YN" and number != 6)
        determined = (x <= 30) | (x == 500) | (not arbitrary)
        if (number, panel) != (7, "kl"):
            np.testing.assert_allclose(
                ours[panel, series][1][determined], y[determined], rtol=0, atol=1e-8
            )


def test_the_comparison_knows_what_the_config_changed(finished):
    verdicts = [row["verdict"] for row in finished.rows("comparison/summary.csv")]
    assert verdicts[:7] == ["agrees"] * 7
    assert verdicts[14] == "inapplicable: the config changes elliptic.cells"


def test_every_solve_converged(finished):
    rows = finished.rows("tables/solvers.csv") + finished.rows("tables/extension_solvers.csv")
    assert {value for row in rows for key, value in row.items() if "unconverged" in key} == {"0"}


def test_no_job_ran_code_that_is_not_its_input(finished):
    logs = (finished.folder / "results/logs").rglob("*.log")
    assert [log.name for log in logs if "untracked code" in log.read_text()] == []


def test_provenance_and_report(finished):
    record = json.loads((finished.folder / "results/provenance.json").read_text())
    assert record["packages"]["scipy"] == scipy.__version__
    assert record["config"]["elliptic"]["cells"] == 4
    finished.run("--report", "report.html")
    report = (finished.folder / "report.html").read_text()
    for part in ("fig16_noise_levels", "grades.html", "provenance.json", "clustering baselines"):
        assert part in report


def test_lint_is_clean(fresh):
    assert "Congratulations" in fresh.run("--lint")


def test_monte_carlo_moments_give_nearly_the_same_errors(finished, fresh):
    sampled = {"moments": {"estimator": "monte-carlo", "samples": 3000}}
    config = dict.fromkeys(["regression", "lognormal", "elliptic"], sampled)
    curves = {
        "regression-small": "ekl",
        "lognormal-weak-fitted": "hessian",
        "elliptic": "hessian 0.5",
    }
    files = [f"results/{study}/paper/errors/mi.npz" for study in curves]
    jobs = fresh.jobs(*files, config=config | {"shards": {"forward_runs": 2000}})
    assert sum(job.startswith("forward_runs/") for job in jobs) == 6
    for file, curve in zip(files, curves.values(), strict=True):
        ours, exact = (
            load_tree(run.folder / file)["curves"][curve]["y"] for run in (fresh, finished)
        )
        assert not np.array_equal(ours, exact)
        np.testing.assert_allclose(ours[:3], exact[:3], rtol=0.3)


def test_a_users_problems_run_without_the_papers_studies(fresh):
    forward = {"file": "examples/problem/forward.yaml", "name": "decay", "methods": ["pca-a", "mi"]}
    config = {
        "problems": ["examples/problem/problem.yaml", forward],
        "shards": {"forward_runs": 10},
    }
    jobs = fresh.jobs("problems", config=config)
    assert {job.split("/")[1] for job in jobs - {"provenance"}} == {
        "problem-problem",
        "problem-decay",
    }
    assert sum(job.startswith("forward_runs/") for job in jobs) == 3
    curves = read_curves(fresh.folder / "results/tables/problem-problem.csv")
    assert len(curves) == 3 * 6
    ranks, losses = curves["information", "MI"]
    np.testing.assert_array_equal(losses < 1e-10, ranks >= 6)
    assert (fresh.folder / "figures/problem-decay.pdf").exists()

    with fresh.edited("examples/problem/decay.csv"):
        assert rules_of(fresh.planned("problems", config=config)) == {
            *("noise", "measurements", "spectrum", "basis", "gaussian_errors", "table", "figure")
        }
    with fresh.edited("examples/problem/model.py"):
        assert "forward_runs" in rules_of(fresh.planned("problems", config=config))
