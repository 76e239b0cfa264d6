"""Centroids or cluster averages, as projections."""

from obsproj.paper.pipeline.job import snakemake

from obsproj.base.archive import load_tree
from obsproj.paper.intermediates import save_bases
from obsproj.paper.studies.elliptic.clusters import cluster_basis

clusterings = load_tree(snakemake.input.clusters).values()
matrices = [cluster_basis(clusters, snakemake.wildcards.method) for clusters in clusterings]
converged = [clusters["converged"] for clusters in clusterings]
save_bases(snakemake.output[0], matrices, converged, ["k-means"] * len(matrices))
