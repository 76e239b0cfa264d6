"""Gather the forward runs into moments."""

from obsproj.paper.pipeline.job import snakemake

import numpy as np

from obsproj.base.archive import load_tree, save_tree
from obsproj.distributions.gaussian import gaussian_from_tree
from obsproj.moments.estimators import moments_from_runs
from obsproj.moments.moments import lift_moments, moments_to_tree

model = load_tree(snakemake.input.model)
shards = [load_tree(path) for path in snakemake.input.runs]
points, outputs = (np.vstack([shard[key] for shard in shards]) for key in ("points", "outputs"))
moments = moments_from_runs(
    gaussian_from_tree(model["prior"]), snakemake.params.settings, points, outputs
)
if "lift" in model:
    moments = lift_moments(moments, model["lift"])
save_tree(snakemake.output[0], moments_to_tree(moments))
