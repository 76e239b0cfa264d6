"""A study's prior and noise-free model."""

from obsproj.paper.pipeline.job import snakemake

from importlib import import_module

from obsproj.base.archive import save_tree

settings = snakemake.params.settings
save_tree(snakemake.output[0], import_module(settings["module"]).build_model(**settings["step"]))
