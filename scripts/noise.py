"""A study's noise."""

from importlib import import_module

from obsproj.base.archive import load_tree, save_tree
from obsproj.distributions.gaussian import gaussian_to_tree
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    settings = job.settings
    model = load_tree(job.input.model)
    noise = import_module(settings["module"]).build_noise(model, **settings["step"])
    if job.input.moments:
        from obsproj.distributions.estimated import calibrated
        from obsproj.paper.intermediates import load_moments

        noise = calibrated(noise, load_moments(job.input.moments).factor)
    save_tree(job.output[0], gaussian_to_tree(noise))
