"""Moments that need no forward run."""

from obsproj.paper.pipeline.job import snakemake

from importlib import import_module

from obsproj.base.archive import load_tree, save_tree
from obsproj.moments.moments import moments_to_tree

study = import_module(snakemake.params.settings["module"])
save_tree(
    snakemake.output[0], moments_to_tree(study.analytic_moments(load_tree(snakemake.input.model)))
)
