"""One shard of the runs for Monte Carlo or polynomial chaos."""

from importlib import import_module

from obsproj.base.archive import load_tree, save_tree
from obsproj.distributions.gaussian import gaussian_from_tree
from obsproj.models.runner import run_forward
from obsproj.moments.estimators import run_points
from obsproj.paper.pipeline.job import Job
from obsproj.paper.streams import stream


def main(job: Job) -> None:
    settings = job.settings
    model = load_tree(job.input.model)
    forward = import_module(settings["module"]).forward_model(model)
    points = run_points(
        gaussian_from_tree(model["prior"]), settings["step"], stream(*settings["stream"])
    )
    points = points[int(job.wildcards.start) : int(job.wildcards.stop)]
    outputs = run_forward(forward.coordinates if "lift" in model else forward, points)
    save_tree(job.output[0], {"points": points, "outputs": outputs})
