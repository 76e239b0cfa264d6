"""Gather the forward runs into moments."""

import numpy as np

from obsproj.base.archive import load_tree, save_tree
from obsproj.distributions.gaussian import gaussian_from_tree
from obsproj.moments.estimators import moments_from_runs
from obsproj.moments.moments import lift_moments
from obsproj.moments.storage import moments_to_tree
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    model = load_tree(job.input.model)
    shards = [load_tree(path) for path in job.input.runs]
    points, outputs = (np.vstack([shard[key] for shard in shards]) for key in ("points", "outputs"))
    moments = moments_from_runs(gaussian_from_tree(model["prior"]), job.settings, points, outputs)
    if "lift" in model:
        moments = lift_moments(moments, model["lift"])
    save_tree(job.output[0], moments_to_tree(moments))
