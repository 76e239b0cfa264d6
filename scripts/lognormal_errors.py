"""Gather the shards of MAP points into one method's mean errors."""

from obsproj.paper.pipeline.job import snakemake

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.map_errors import count_solves, gather_minima, map_errors

full, reduced = gather_minima(snakemake.input.full), gather_minima(snakemake.input.reduced)
status = load_tree(snakemake.input.reduced[0])["bases"]
curves, maps = map_errors(full, reduced, status), count_solves([full], [reduced])
save_tree(snakemake.output[0], {"curves": curves, "bases": status, "maps": maps})
