"""The methods compared on each problem file that the config lists."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from obsproj.io.problem_spec import files_in, read_spec
from obsproj.methods.registry import load_method
from obsproj.paper.pipeline.plan import Config, Plan, Study, Sweep
from obsproj.paper.plots.layouts import Layout, Panel

TITLE = "Your problems"
TARGET = "problems"

_DEFAULT_METHODS = ("pca-a", "pca-y", "pca-yn", "kld", "ekld", "mi")
_PANELS = [
    Panel("kl", "KL divergence (nat)"),
    Panel("ekl", "Expected KL divergence (nat)"),
    Panel("information", "Fraction of the information lost"),
]


def completed(entry: str | Config) -> Config:
    """An entry of the config's list, with its defaults and the `spec` that its file holds."""
    problem: Config = {"file": entry} if isinstance(entry, str) else dict(entry)
    spec = problem["spec"] = read_spec(problem["file"])
    path = Path(problem["file"]).resolve()
    stem = path.parent.name if path.stem == "problem" else path.stem
    problem.setdefault("name", re.sub(r"[^A-Za-z0-9_-]+", "_", stem))
    if "methods" not in problem:
        problem["methods"] = [name for name in _DEFAULT_METHODS if not _lacking(name, spec)]
    return problem


def add_to(plan: Plan) -> None:
    for problem in plan.config["problems"]:
        _add_comparison(plan, problem)


def conflicts(config: Config) -> Iterator[tuple[str, str]]:
    names = [problem["name"] for problem in config["problems"]]
    for index, problem in enumerate(config["problems"]):
        key = f"problems.{index}"
        if problem["name"] in names[:index]:
            yield key, f"a second problem is called {problem['name']!r}; give it a name"
        for method in problem["methods"]:
            if lacking := _lacking(method, problem["spec"]):
                yield f"{key}.methods", f"{method} needs {lacking} in {problem['file']}"


def _lacking(name: str, spec: Config) -> str | None:
    method = load_method(name)
    if method.needs_measurement and "measurement" not in spec:
        return "a measurement"
    if method.needs_model and "samples" in spec:
        return "a model that it can run, in place of samples,"
    return None


def _add_comparison(plan: Plan, problem: Config) -> None:
    spec, name = problem["spec"], f"problem-{problem['name']}"

    def step(*keys: str) -> Config:
        """Only a change to these keys of the file, or to the files that they name, reruns it."""
        part = {key: spec[key] for key in keys if key in spec}
        return {"file": problem["file"], "part": part, "files": list(files_in(part))}

    is_measured = "measurement" in spec
    plan.studies[name] = Study(
        "obsproj.paper.problems.model",
        model=step("design", "samples", "forward", "prior"),
        noise=step("noise"),
        measurements={"measurements": step("measurement")} if is_measured else {},
        moments=spec.get("moments", {"estimator": "analytic"}),
        chaos_runs=partial(_chaos_runs, problem),
    )
    ranks = sorted(problem["ranks"]) if "ranks" in problem else None
    plan.sweeps[name, "paper"] = Sweep(problem["methods"], ranks)
    quantities = ["kl", "ekl", "information"] if is_measured else ["ekl", "information"]
    plan.add_curves(
        name,
        plan.compare(name, "paper", *quantities),
        Layout(_PANELS, columns=3, height=3, hide_round_off=True),
        "The methods compared on your problem.",
    )


def _chaos_runs(problem: Config) -> int:
    from obsproj.distributions.gaussian import as_prior
    from obsproj.io.problem_file import load_problem
    from obsproj.moments.chaos import HermiteChaos

    prior = as_prior(load_problem(problem["file"]).prior)
    return len(HermiteChaos(prior, problem["spec"]["moments"]["degree"]).nodes)
