"""Cluster the observation points for each number of clusters, and make the baselines' bases."""

from obsproj.base.archive import load_tree, save_tree
from obsproj.paper.intermediates import save_bases
from obsproj.paper.pipeline.job import Job
from obsproj.paper.streams import stream
from obsproj.paper.studies.elliptic.clusters import cluster, cluster_basis


def main(job: Job) -> None:
    settings, points = job.settings, load_tree(job.input.model)["points"]
    clusters = {
        str(k): cluster(points, k, stream(*settings["stream"], k)) for k in settings["counts"]
    }
    save_tree(job.output.clusters, clusters)
    converged = [each["converged"] for each in clusters.values()]
    for method, output in zip(settings["methods"], job.output.bases, strict=True):
        matrices = [cluster_basis(each, method) for each in clusters.values()]
        save_bases(output, matrices, converged, ["k-means"] * len(matrices))
