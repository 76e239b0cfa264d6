"""Draw one figure."""

from importlib import import_module

from obsproj.paper.pipeline.job import Job
from obsproj.paper.plots.style import save


def main(job: Job) -> None:
    draw = import_module(job.settings["module"]).draw
    figure = draw(job.wildcards.figure, job.input.named, **job.settings["options"])
    for path in job.output:
        save(figure, path)
