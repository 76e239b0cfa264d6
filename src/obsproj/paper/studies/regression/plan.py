"""Three regressions: the paper's small and large ones, and one on equispaced points."""

from collections.abc import Iterator

from obsproj.paper.pipeline.keys import beyond_observations, too_few_samples
from obsproj.paper.pipeline.plan import Config, Plan, Study, Sweep, chosen_estimator
from obsproj.paper.studies.regression.figures import add_figures

TITLE = "Regression"


def add_to(plan: Plan) -> None:
    settings = plan.config["regression"]
    for name, size in (("small", "small"), ("large", "large"), ("grid", "small")):
        is_published = name == "small" and settings["small"]["measurement"] == "published"
        file = plan.root / "resources/regression_measurement.csv" if is_published else None
        plan.studies[f"regression-{name}"] = Study(
            "obsproj.paper.studies.regression.model",
            model={
                "observations": settings[size]["observations"],
                "parameters": settings["parameters"],
                "prior_std": settings["prior_std"],
                "points_seed": None if name == "grid" else settings["points_seed"],
            },
            noise=settings["noise"],
            measurements={"measurements": {"file": file}},
            moments=chosen_estimator(settings["moments"]),
            linear=True,
        )

    def sweep(key: str) -> Sweep:
        return Sweep(settings[key]["methods"], sorted(settings[key]["ranks"]))

    plan.sweeps["regression-small", "paper"] = sweep("small")
    plan.sweeps["regression-small", "wide"] = sweep("wide")
    plan.sweeps["regression-large", "paper"] = sweep("large")
    add_figures(plan)


def conflicts(config: Config) -> Iterator[tuple[str, str]]:
    settings = config["regression"]
    small, large = settings["small"]["observations"], settings["large"]["observations"]
    limits = {
        "regression.parameters": min(small, large),
        "regression.singular_values": small,
        "regression.small.ranks": small,
        "regression.wide.ranks": small,
        "regression.large.ranks": large,
    }
    yield from beyond_observations(config, limits)
    yield from too_few_samples(config, "regression", settings["parameters"])
    has_published_points = small == 500 and settings["points_seed"] == 17
    if settings["small"]["measurement"] == "published" and not has_published_points:
        yield (
            "regression.small.measurement",
            "the published one needs regression.small.observations = 500 and "
            "regression.points_seed = 17; set it to 'drawn'",
        )
