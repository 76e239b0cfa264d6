"""A weakly and a strongly nonlinear field, each under both readings of the paper's kernel."""

from collections.abc import Iterator
from typing import Any

from obsproj.paper.pipeline.keys import beyond_observations, too_few_samples
from obsproj.paper.pipeline.plan import Config, Plan, Study, Sweep, chosen_estimator
from obsproj.paper.studies.lognormal.figures import add_figures

TITLE = "Log-normal field"
CASES = ("weak", "strong")
KERNELS = ("fitted", "printed")


def study_name(config: Config, case: str, kernel: str | None = None) -> str:
    return f"lognormal-{case}-{kernel or config['lognormal']['kernel']}"


def case_of(study: str) -> str:
    return study.split("-")[1]


def mi_result(wildcards: Any, file: str) -> str | list[str]:
    """MI's `file`, for the methods that start from its basis and at high ranks stay there."""
    starts_from_mi = wildcards.method in ("kld", "ekld")
    return f"<results>/{wildcards.study}/{wildcards.sweep}/{file}" if starts_from_mi else []


def add_to(plan: Plan) -> None:
    settings = plan.config["lognormal"]
    for case in CASES:
        for kernel in KERNELS:
            name = study_name(plan.config, case, kernel)
            plan.studies[name] = Study(
                "obsproj.paper.studies.lognormal.model",
                model={
                    "seed": plan.config["seed"],
                    "observations": settings["observations"],
                    "parameters": settings["parameters"],
                    "kernel": kernel,
                    "std": settings[case]["field_std"],
                    "length": settings["field_length"],
                    "nugget": settings["field_nugget"],
                },
                noise={
                    "std": settings[case]["noise_std"],
                    "length": settings["noise_length"],
                    "nugget": settings["noise_nugget"],
                },
                measurements={"measurements": {"count": settings["measurements"]}},
                moments=chosen_estimator(settings["moments"]),
                stream=f"lognormal/{case}",  # both kernels see the same random numbers
                own_errors=True,
            )
            plan.sweeps[name, "paper"] = Sweep(settings["methods"], sorted(settings[case]["ranks"]))
    add_figures(plan, *(study_name(plan.config, case) for case in CASES))
    plan.add_table("modes")


def conflicts(config: Config) -> Iterator[tuple[str, str]]:
    settings = config["lognormal"]
    keys = ("lognormal.parameters", "lognormal.weak.ranks", "lognormal.strong.ranks")
    yield from beyond_observations(config, dict.fromkeys(keys, settings["observations"]))
    yield from too_few_samples(config, "lognormal", settings["parameters"])
    if (count := settings["modes"]["measurements"]) > settings["measurements"]:
        yield "lognormal.modes.measurements", f"{count} is more than lognormal.measurements"
    for case in CASES:
        if settings[case]["field_rank"] not in settings[case]["ranks"]:
            yield f"lognormal.{case}.field_rank", f"must be one of lognormal.{case}.ranks"
