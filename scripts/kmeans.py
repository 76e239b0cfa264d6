"""Cluster the observation points, for each number of clusters."""

from obsproj.paper.pipeline.job import snakemake

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.streams import stream
from obsproj.paper.studies.elliptic.clusters import cluster

settings, points = snakemake.params.settings, load_tree(snakemake.input.model)["points"]
clusters = {str(k): cluster(points, k, stream(*settings["stream"], k)) for k in settings["counts"]}
save_tree(snakemake.output[0], clusters)
