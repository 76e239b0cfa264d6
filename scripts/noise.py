"""A study's noise."""

from obsproj.paper.pipeline.job import snakemake

from importlib import import_module

from obsproj.base.archive import load_tree, save_tree
from obsproj.distributions.gaussian import gaussian_to_tree

settings = snakemake.params.settings
model = load_tree(snakemake.input.model)
noise = import_module(settings["module"]).build_noise(model, **settings["step"])
save_tree(snakemake.output[0], gaussian_to_tree(noise))
