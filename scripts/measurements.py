"""One of a study's sets of measurements."""

from obsproj.paper.pipeline.job import snakemake

from importlib import import_module

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.intermediates import load_noise
from obsproj.paper.streams import stream

settings = snakemake.params.settings
model, noise = load_tree(snakemake.input.model), load_noise(snakemake.input.noise)
measure = import_module(settings["module"]).measure
save_tree(
    snakemake.output[0], measure(model, noise, stream(*settings["stream"]), **settings["step"])
)
