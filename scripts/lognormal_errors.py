"""Gather the shards of MAP points into one method's mean errors."""

from obsproj.paper.pipeline.job import snakemake

import numpy as np

from obsproj.paper.map_errors import count_solves, map_errors
from obsproj.storage import load_tree, save_tree


def gather(paths):
    shards = [load_tree(path)["minima"] for path in paths]
    return {key: np.concatenate([shard[key] for shard in shards], axis=1) for key in shards[0]}


full, reduced = gather(snakemake.input.full), gather(snakemake.input.reduced)
status = load_tree(snakemake.input.reduced[0])["bases"]
curves, maps = map_errors(full, reduced, status), count_solves([full], [reduced])
save_tree(snakemake.output[0], {"curves": curves, "bases": status, "maps": maps})
