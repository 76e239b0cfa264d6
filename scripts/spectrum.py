"""The generalised eigenproblem, solved once for all the methods."""

from obsproj.base.archive import save_tree
from obsproj.distributions.gaussian import sized
from obsproj.moments.spectrum import decompose
from obsproj.paper.intermediates import load_moments, load_noise
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    moments = load_moments(job.input.moments)
    noise = sized(load_noise(job.input.noise), moments.observations, "noise")
    save_tree(job.output[0], vars(decompose(moments, noise.cov)))
