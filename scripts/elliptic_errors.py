"""One method's MAP and Hessian errors at each noise level."""

from obsproj.paper.pipeline.job import snakemake

import numpy as np

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.intermediates import load_bases
from obsproj.paper.map_errors import count_solves, map_errors, stack_minima
from obsproj.paper.studies.elliptic.galerkin import Galerkin
from obsproj.paper.studies.elliptic.maps import Posteriors

files, levels = snakemake.input, snakemake.params.settings["levels"]
model, measured = Galerkin.from_tree(load_tree(files.model)), load_tree(files.measurements)
bases, status = load_bases(files.bases)
y = np.vstack([measured["signal"] + level * measured["unit_noise"] for level in levels])
std = np.repeat(levels, len(measured["signal"]))
full, reduced = (
    stack_minima([Posteriors.reduced(model, basis, y, std).maximise() for basis in matrices])
    for matrices in ([model.lift], bases.values())
)
curves = {}
for level in levels:
    at_level = ({key: value[:, std == level] for key, value in m.items()} for m in (full, reduced))
    curves |= map_errors(*at_level, status, suffix=f" {level}")
maps = count_solves([full], [reduced])
save_tree(snakemake.output[0], {"curves": curves, "bases": status, "maps": maps})
