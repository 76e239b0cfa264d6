"""A study's noise."""

from obsproj.paper.pipeline.job import snakemake

from importlib import import_module

from obsproj.gaussian import gaussian_to_tree
from obsproj.storage import load_tree, save_tree

settings = snakemake.params.settings
model = load_tree(snakemake.input.model)
noise = import_module(settings["module"]).build_noise(model, **settings["step"])
save_tree(snakemake.output[0], gaussian_to_tree(noise))
