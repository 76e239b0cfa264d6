"""Centroids or cluster averages, as projections."""

from obsproj.base.archive import load_tree
from obsproj.paper.intermediates import save_bases
from obsproj.paper.pipeline.job import Job
from obsproj.paper.studies.elliptic.clusters import cluster_basis


def main(job: Job) -> None:
    clusterings = load_tree(job.input.clusters).values()
    matrices = [cluster_basis(clusters, job.wildcards.method) for clusters in clusterings]
    converged = [clusters["converged"] for clusters in clusterings]
    save_bases(job.output[0], matrices, converged, ["k-means"] * len(matrices))
