"""The MAP points of one shard of measurements: full, or at each rank of one method."""

from obsproj.base.archive import load_tree, save_tree
from obsproj.distributions.gaussian import gaussian_from_tree
from obsproj.paper.intermediates import load_bases, load_noise
from obsproj.paper.map_errors import stack_minima
from obsproj.paper.pipeline.job import Job
from obsproj.paper.studies.lognormal.maps import exponential_maps


def main(job: Job) -> None:
    files = job.input
    model, noise = load_tree(files.model), load_noise(files.noise)
    prior = gaussian_from_tree(model["prior"])
    y = load_tree(files.measurements)["y"][int(job.wildcards.start) : int(job.wildcards.stop)]
    bases, status = load_bases(files.bases) if files.bases else ({"full": None}, None)
    minima = [exponential_maps(model["design"], prior, noise, y, basis) for basis in bases.values()]
    save_tree(job.output[0], {"minima": stack_minima(minima), "bases": status})
