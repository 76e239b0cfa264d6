"""The studies and sweeps that a config asks for, each step with its own slice of the settings."""

from dataclasses import dataclass, field
from pathlib import Path

from obsproj.io.problem_spec import files_in
from obsproj.paper.pipeline.settings import Config
from obsproj.paper.pipeline.sources import code_files

CASES = ("weak", "strong")
KERNELS = ("fitted", "printed")
CLUSTER_METHODS = ("centroids", "cav")


@dataclass(frozen=True)
class Step:
    settings: Config
    files: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Study:
    """`family` names its module in `obsproj.paper.studies`; `code` is a user's own model."""

    family: str
    model: Step
    noise: Step
    measurements: dict[str, Step]
    moments: Config
    stream: str
    code: list[str] = field(default_factory=list)

    @property
    def module(self) -> str:
        folder = "problems" if self.family == "problem" else f"studies.{self.family}"
        return f"obsproj.paper.{folder}.model"


@dataclass(frozen=True)
class Sweep:
    """Methods compared over ranks, on one of a study's sets of measurements."""

    methods: list[str]
    ranks: list[int] | None
    measurements: str = "measurements"
    clusters: list[int] = field(default_factory=list)


class Plan:
    def __init__(self, config: Config, root: Path) -> None:
        self.config = config
        self.studies: dict[str, Study] = {}
        self.sweeps: dict[tuple[str, str], Sweep] = {}
        self._add_regression(config["regression"], root)
        self._add_lognormal(config["lognormal"])
        self._add_elliptic(config["elliptic"], config["extensions"]["true_posterior"])
        for problem in config["problems"]:
            self._add_problem(problem)
        rivals = config["extensions"]["rivals"]
        for study in self.rival_studies().values():
            self.sweeps[study, "rivals"] = Sweep(rivals["methods"], sorted(rivals["ranks"]))

    def lognormal(self, case: str, kernel: str | None = None) -> str:
        return f"lognormal-{case}-{kernel or self.config['lognormal']['kernel']}"

    def rival_studies(self) -> dict[str, str]:
        return {"regression": "regression-small"} | {case: self.lognormal(case) for case in CASES}

    def run_count(self, study: str) -> int:
        """The forward runs that a study's moments need."""
        moments = self.studies[study].moments
        if moments["estimator"] == "monte-carlo":
            return int(moments["samples"])
        parameters = 3
        if self.studies[study].family == "problem":
            from obsproj.distributions.gaussian import as_prior
            from obsproj.io.problem_file import load_problem
            from obsproj.moments.chaos import HermiteChaos

            prior = as_prior(load_problem(self.studies[study].model.settings["file"]).prior)
            return len(HermiteChaos(prior, moments["degree"]).nodes)
        return int((moments["degree"] + 1) ** parameters)

    def shards(self, count: int, kind: str) -> list[str]:
        """Named by their rows, so that a shard of another size is another file."""
        size = self.config["shards"][kind]
        return [f"{start}-{min(start + size, count)}" for start in range(0, count, size)]

    def _add_regression(self, settings: Config, root: Path) -> None:
        for name, size in (("small", "small"), ("large", "large"), ("grid", "small")):
            model = {
                "observations": settings[size]["observations"],
                "parameters": settings["parameters"],
                "prior_std": settings["prior_std"],
                "points_seed": None if name == "grid" else settings["points_seed"],
            }
            measurement = Step({"file": None})
            if name == "small" and settings["small"]["measurement"] == "published":
                file = str(root / "resources/regression_measurement.csv")
                measurement = Step({"file": file}, [file])
            self.studies[f"regression-{name}"] = Study(
                "regression",
                Step(model),
                Step(settings["noise"]),
                {"measurements": measurement},
                _estimator(settings["moments"]),
                f"regression-{name}",
            )
        for study, sweep, key in (
            ("small", "paper", "small"),
            ("small", "wide", "wide"),
            ("large", "paper", "large"),
        ):
            ranks = sorted(settings[key]["ranks"])
            self.sweeps[f"regression-{study}", sweep] = Sweep(settings[key]["methods"], ranks)

    def _add_lognormal(self, settings: Config) -> None:
        for case in CASES:
            noise = {
                "std": settings[case]["noise_std"],
                "length": settings["noise_length"],
                "nugget": settings["noise_nugget"],
            }
            for kernel in KERNELS:
                model = {
                    "seed": self.config["seed"],
                    "observations": settings["observations"],
                    "parameters": settings["parameters"],
                    "kernel": kernel,
                    "std": settings[case]["field_std"],
                    "length": settings["field_length"],
                    "nugget": settings["field_nugget"],
                }
                name = self.lognormal(case, kernel)
                self.studies[name] = Study(
                    "lognormal",
                    Step(model),
                    Step(noise),
                    {"measurements": Step({"count": settings["measurements"]})},
                    _estimator(settings["moments"]),
                    f"lognormal/{case}",  # both kernels see the same random numbers
                )
                ranks = sorted(settings[case]["ranks"])
                self.sweeps[name, "paper"] = Sweep(settings["methods"], ranks)

    def _add_elliptic(self, settings: Config, extension: Config) -> None:
        measurements = {
            "measurements": Step({"count": 1, "truth": settings["truth"]}),
            "prior_measurements": Step({"count": extension["measurements"], "truth": None}),
        }
        self.studies["elliptic"] = Study(
            "elliptic",
            Step({"cells": settings["cells"]}),
            Step({}),
            measurements,
            _estimator(settings["moments"]),
            "elliptic",
        )
        methods = [*settings["methods"], *CLUSTER_METHODS]
        counts = list(range(settings["clusters"]["least"], settings["clusters"]["most"] + 1))
        self.sweeps["elliptic", "paper"] = Sweep(
            methods, sorted(settings["ranks"]), clusters=counts
        )
        self.sweeps["elliptic", "shown"] = Sweep(["mi"], [5], clusters=settings["shown_clusters"])
        self.sweeps["elliptic", "averaged"] = Sweep(
            methods, sorted(extension["ranks"]), "prior_measurements", sorted(extension["clusters"])
        )

    def _add_problem(self, problem: Config) -> None:
        spec, name = problem["spec"], f"problem-{problem['name']}"

        def step(*keys: str) -> Step:
            part = {key: spec[key] for key in keys if key in spec}
            return Step({"file": problem["file"], "part": part}, [str(f) for f in files_in(part)])

        self.studies[name] = Study(
            "problem",
            step("design", "samples", "forward", "prior"),
            step("noise"),
            {"measurements": step("measurement")} if "measurement" in spec else {},
            spec.get("moments", {"estimator": "analytic"}),
            name,
            code_files(Path(spec["forward"]["file"])) if "forward" in spec else [],
        )
        ranks = sorted(problem["ranks"]) if "ranks" in problem else None
        self.sweeps[name, "paper"] = Sweep(problem["methods"], ranks)


def _estimator(moments: Config) -> Config:
    """Without the settings of other estimators, whose change must rerun nothing."""
    used = {"monte-carlo": "samples", "polynomial-chaos": "degree"}.get(moments["estimator"])
    return {key: value for key, value in moments.items() if key in ("estimator", used)}
