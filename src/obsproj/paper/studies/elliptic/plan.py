"""One elliptic problem, on which MI meets the two clustering baselines."""

from collections.abc import Iterator

from obsproj.paper.pipeline.keys import beyond_observations, too_few_samples
from obsproj.paper.pipeline.plan import Config, Plan, Study, Sweep, chosen_estimator
from obsproj.paper.studies.elliptic.figures import add_figures

TITLE = "Elliptic problem"
CLUSTER_METHODS = ("centroids", "cav")
_PARAMETERS = 3


def observations(config: Config) -> int:
    """The P2 nodes off the Dirichlet sides."""
    return 28 * config["elliptic"]["cells"] ** 2 - 3


def add_to(plan: Plan) -> None:
    settings = plan.config["elliptic"]
    plan.studies["elliptic"] = Study(
        "obsproj.paper.studies.elliptic.model",
        model={"cells": settings["cells"]},
        measurements={"measurements": {"count": 1, "truth": settings["truth"]}},
        moments=chosen_estimator(settings["moments"]),
        chaos_runs=lambda: (settings["moments"]["degree"] + 1) ** _PARAMETERS,
        own_errors=True,
    )
    methods = [*settings["methods"], *CLUSTER_METHODS]
    counts = list(range(settings["clusters"]["least"], settings["clusters"]["most"] + 1))
    plan.sweeps["elliptic", "paper"] = Sweep(methods, sorted(settings["ranks"]), clusters=counts)
    plan.sweeps["elliptic", "shown"] = Sweep(["mi"], [5], clusters=settings["shown_clusters"])
    add_figures(plan, sorted(settings["noise_levels"]))


def conflicts(config: Config) -> Iterator[tuple[str, str]]:
    keys = ("elliptic.ranks", "elliptic.clusters.most", "elliptic.shown_clusters")
    yield from beyond_observations(config, dict.fromkeys(keys, observations(config)))
    yield from too_few_samples(config, "elliptic", _PARAMETERS)
    clusters = config["elliptic"]["clusters"]
    if clusters["least"] > clusters["most"]:
        yield "elliptic.clusters.least", "is more than elliptic.clusters.most"
