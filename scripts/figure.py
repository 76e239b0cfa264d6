"""Draw one figure."""

from importlib import import_module

from obsproj.paper.pipeline.job import Job
from obsproj.paper.plots.style import save


def main(job: Job) -> None:
    (name,) = vars(job.wildcards).values()
    inputs = job.input.named | job.settings.get("files", {})
    figure = import_module(job.settings["module"]).draw(name, inputs, **job.settings["options"])
    for path in job.output:
        save(figure, path)
