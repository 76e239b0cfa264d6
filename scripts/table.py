"""Curves in the published format, and beside them each point's count of unconverged solves."""

from obsproj.paper.pipeline.job import snakemake

import numpy as np

from obsproj.base.archive import load_tree
from obsproj.paper.tables import write_curves

results = {path: load_tree(path)["curves"] for path in snakemake.input.results}
values, failures = {}, {}
for panel, series, path, quantity in snakemake.params.settings["curves"]:
    curve = results[path][quantity]
    values[panel, series] = curve["x"], curve["y"]
    failures[panel, series] = (
        curve["x"],
        curve.get("unconverged", np.zeros_like(curve["x"])).astype(int),
    )
write_curves(snakemake.output.table, values)
write_curves(snakemake.output.unconverged, failures, "unconverged")
