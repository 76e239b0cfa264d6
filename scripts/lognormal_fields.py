"""The field at the full and reduced MAP points of the first measurement (figures 9 and 11)."""

from obsproj.paper.pipeline.job import snakemake

import numpy as np

from obsproj.storage import load_tree, save_tree

files, settings = snakemake.input, snakemake.params.settings
model, full = load_tree(files.model), load_tree(files.full)["minima"]
fields, converged = {}, {}
for method, path in zip(settings["methods"], files.reduced, strict=True):
    maps = load_tree(path)
    first = maps["bases"]["ranks"].tolist().index(settings["rank"]), 0
    fields[method] = np.exp(model["design"] @ maps["minima"]["points"][first])
    converged[method] = maps["minima"]["converged"][first] & full["converged"][0, 0]
result = {
    "points": model["points"],
    "rank": settings["rank"],
    "full": np.exp(model["design"] @ full["points"][0, 0]),
    "reduced": fields,
    "converged": converged,
}
save_tree(snakemake.output[0], result)
