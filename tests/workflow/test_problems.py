import json

import numpy as np

from obsproj.paper.tables import read_curves
from tests.workflow.project import rules_of


def test_a_users_problems_run_without_the_papers_studies(fresh):
    forward = {"file": "examples/problem/forward.yaml", "name": "decay", "methods": ["pca-a", "mi"]}
    config = {
        "problems": ["examples/problem/problem.yaml", forward],
        "shards": {"forward_runs": 10},
    }
    jobs = fresh.jobs("problems", config=config)
    assert {job.split("/")[1] for job in jobs} == {
        "problem-problem",
        "problem-decay",
    }
    assert sum(job.startswith("forward_runs/") for job in jobs) == 3
    curves = read_curves(fresh.folder / "results/tables/problem-problem.csv")
    assert len(curves) == 3 * 6
    ranks, losses = curves["information", "MI"]
    np.testing.assert_array_equal(losses < 1e-10, ranks >= 6)
    assert (fresh.folder / "figures/problem-decay.pdf").exists()
    for record in (fresh.folder / "results/records").rglob("*.json"):
        assert not [file for file in json.loads(record.read_text())["code"] if "studies" in file]

    with fresh.edited("examples/problem/decay.csv", "\n"):
        assert rules_of(fresh.planned("problems", config=config)) == {
            *("noise", "measurements", "spectrum", "basis", "gaussian_errors", "table", "figure")
        }
    with fresh.edited("examples/problem/model.py"):
        assert "forward_runs" in rules_of(fresh.planned("problems", config=config))
