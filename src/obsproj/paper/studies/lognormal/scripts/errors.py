"""Gather the shards of MAP points into one method's mean errors."""

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.map_errors import count_solves, gather_minima, map_errors
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    full, reduced = gather_minima(job.input.full), gather_minima(job.input.reduced)
    status = load_tree(job.input.reduced[0])["bases"]
    curves, maps = map_errors(full, reduced, status), count_solves([full], [reduced])
    save_tree(job.output[0], {"curves": curves, "bases": status, "maps": maps})
