"""One of a study's sets of measurements."""

from importlib import import_module

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.intermediates import load_noise
from obsproj.paper.pipeline.job import Job
from obsproj.paper.streams import stream


def main(job: Job) -> None:
    settings = job.settings
    model, noise = load_tree(job.input.model), load_noise(job.input.noise)
    measure = import_module(settings["module"]).measure
    save_tree(job.output[0], measure(model, noise, stream(*settings["stream"]), **settings["step"]))
