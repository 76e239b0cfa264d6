"""A study's prior and noise-free model."""

from importlib import import_module

from obsproj.base.archive import save_tree
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    settings = job.settings
    save_tree(job.output[0], import_module(settings["module"]).build_model(**settings["step"]))
