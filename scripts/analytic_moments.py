"""Moments that need no forward run."""

from importlib import import_module

from obsproj.base.archive import load_tree, save_tree
from obsproj.moments.storage import moments_to_tree
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    study = import_module(job.settings["module"])
    save_tree(job.output[0], moments_to_tree(study.analytic_moments(load_tree(job.input.model))))
