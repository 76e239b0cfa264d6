"""Curves in the published format, and beside them each point's count of unconverged solves."""

import numpy as np

from obsproj.base.archive import load_tree
from obsproj.paper.pipeline.job import Job
from obsproj.paper.tables import write_curves


def main(job: Job) -> None:
    results = [load_tree(path)["curves"] for path in job.input.results]
    values, failures = {}, {}
    for panel, series, file, quantity in job.settings:
        curve = results[file][quantity]
        values[panel, series] = curve["x"], curve["y"]
        failures[panel, series] = (
            curve["x"],
            curve.get("unconverged", np.zeros_like(curve["x"])).astype(int),
        )
    write_curves(job.output.table, values)
    write_curves(job.output.unconverged, failures, "unconverged")
