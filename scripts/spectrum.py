"""The generalised eigenproblem, solved once for all the methods."""

from obsproj.paper.pipeline.job import snakemake

from obsproj.base.archive import save_tree
from obsproj.distributions.gaussian import sized
from obsproj.moments.spectrum import decompose
from obsproj.paper.intermediates import load_moments, load_noise

moments = load_moments(snakemake.input.moments)
noise = sized(load_noise(snakemake.input.noise), moments.observations, "noise")
save_tree(snakemake.output[0], vars(decompose(moments, noise.cov)))
