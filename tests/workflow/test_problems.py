import sys

import numpy as np
import pytest

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.pipeline.content import paths_in
from obsproj.paper.pipeline.settings import load_config
from obsproj.paper.problems.model import build_model, build_noise
from obsproj.paper.problems.plan import completed, infer_settings
from obsproj.paper.tables import read_curves
from tests.workflow.project import ROOT, Project, assert_hashed, rules_of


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
    for log in fresh.folder.glob("results/logs/*/problem-decay*/**/*.log"):
        assert_hashed(log)

    with fresh.edited("examples/problem/decay.csv", "\n"):
        assert rules_of(fresh.planned("problems", config=config)) == {
            *("noise", "measurements", "spectrum", "basis", "gaussian_errors", "table", "figure")
        }
    with fresh.edited("examples/problem/model.py"):
        assert "forward_runs" in rules_of(fresh.planned("problems", config=config))


def test_methods_are_compared_for_a_program_with_any_prior_and_sampled_noise(fresh):
    """The program takes the logarithm of a log-normal parameter, so it is linear once mapped."""
    fresh.write(
        "log/program.py",
        """
        import math
        x = math.log(float(open("parameters.txt").read().split()[-1]))
        print(x, 2 * x, 3 * x, sep="\\n")
        """,
    )
    np.savetxt(fresh.folder / "log/draws.txt", np.random.default_rng(0).normal(size=(400, 3)))
    fresh.write(
        "log/problem.yaml",
        f"""
        command: [{sys.executable}, -S, program.py]
        moments: {{estimator: polynomial-chaos, degree: 2}}
        prior:
          k: {{distribution: lognormal, median: 1, log_std: 0.5}}
        noise: {{samples: draws.txt}}
        """,
    )
    config = {"problems": [{"file": "log/problem.yaml", "methods": ["mi"], "ranks": [1]}]}
    fresh.run("results/tables/problem-log.csv", config=config)
    spectrum = load_tree(fresh.folder / "results/problem-log/polynomial-chaos/spectrum.npz")
    assert spectrum["singular_values"][0] == pytest.approx(0.5 * np.sqrt(14), rel=0.1)
    assert fresh.planned("results/tables/problem-log.csv", config=config) == set()


def test_labelled_outputs_meet_their_own_noise(tmp_path):
    pytest.importorskip("pandas")
    project = Project(tmp_path)
    project.write(
        "model.py", "import pandas\ndef f(x):\n    return pandas.Series({'b': x[0], 'a': 0.0})\n"
    )
    project.write("noise.csv", "name,std\na,1\nb,2\n")
    project.write(
        "p.yaml", "forward: model.py:f\nprior: {mean: [0], std: 1}\nnoise: {std: noise.csv}\n"
    )
    step = {"file": str(tmp_path / "p.yaml"), "part": {}, "files": []}
    save_tree(tmp_path / "model.npz", build_model(**step))
    np.testing.assert_allclose(build_noise(load_tree(tmp_path / "model.npz"), **step).std, [2, 1])
    with pytest.raises(ValueError, match="noise has changed since this run began"):
        build_noise({}, **step | {"part": {"noise": {"std": 3}}})


@pytest.mark.parametrize(
    "data",
    [
        "noise: poisson\nmeasurement: [1, 2]",
        "noise: {std: {distribution: lognormal, median: 1, log_std: 1}}\nmeasurement: [1, 2]",
        "noise: {a: {std: 1}, b: {std: 2}}\nmeasurement: {a: [1], b: [2]}",
    ],
)
def test_other_noise_can_be_inferred_but_not_compared(tmp_path, data):
    project = Project(tmp_path)
    project.write("model.py", "")
    project.write("p.yaml", f"forward: model.py:f\nprior: {{mean: [0], std: 1}}\n{data}")
    entry = {"file": str(tmp_path / "p.yaml")}
    assert load_config(ROOT, {"problems": [entry | {"infer": True}]})["problems"][0]["infer"] == {}
    with pytest.raises(ValueError, match=r"problems\.0: .* one known Gaussian noise"):
        load_config(ROOT, {"problems": [entry]})


def test_a_posterior_depends_on_every_key_but_the_moments(tmp_path):
    project = Project(tmp_path)
    for name in ("model.py", "starts.csv", "x.csv", "a.csv", "species.csv"):
        project.write(name, "")
    project.write(
        "p.yaml",
        """
        forward: model.py:f
        moments: {samples: 7}
        prior: {mean: [0], std: 1}
        noise: {family: lognormal, std: 1, groups: species.csv}
        measurement: [1, 2]
        starts: starts.csv
        known: {parameters: x.csv, outputs: a.csv}
        """,
    )
    settings = infer_settings(completed({"file": str(tmp_path / "p.yaml"), "infer": True}), 0)
    assert set(paths_in(settings)) == set(tmp_path.iterdir()) - {tmp_path / "p.yaml"}
    assert "moments" not in settings["part"]


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [({"infer": True}, "infer: needs a measurement"), ({"methods": ["moped"]}, "moped needs a")],
)
def test_what_a_problem_lacks_is_named_before_any_job(tmp_path, entry, complaint):
    samples = "samples: {parameters: [[0], [1]], outputs: [[0], [1]]}\nnoise: {std: 1}\n"
    (tmp_path / "p.yaml").write_text(samples)
    with pytest.raises(ValueError, match=complaint):
        load_config(ROOT, {"problems": [{"file": str(tmp_path / "p.yaml"), **entry}]})
