"""The baselines that keep one observation a cluster, or each cluster's average."""

import numpy as np
from scipy import sparse

from obsproj.base.types import Array, Tree


def cluster(points: Array, count: int, rng: np.random.Generator) -> Tree:
    """Each point's cluster, and the member of each that is nearest to its centroid."""
    from sklearn.cluster import KMeans  # slow to import

    fitted = KMeans(count, n_init=1, random_state=rng.integers(2**31)).fit(points)
    labels = fitted.labels_
    distances = np.linalg.norm(points - fitted.cluster_centers_[labels], axis=1)
    order = np.lexsort((distances, labels))
    nearest = order[np.searchsorted(labels[order], np.arange(count))]
    return {
        "labels": labels.astype(np.min_scalar_type(count)),
        "nearest": nearest,
        "converged": fitted.n_iter_ < fitted.max_iter,
    }


def cluster_basis(clusters: Tree, method: str) -> sparse.csc_array:
    """Orthonormal columns: an average times the root of its size has the noise of one point."""
    labels, nearest = clusters["labels"].astype(int), clusters["nearest"]
    members = nearest if method == "centroids" else np.arange(len(labels))
    weights = 1 / np.sqrt(np.bincount(labels[members]))
    entries = (weights[labels[members]], (members, labels[members]))
    return sparse.csc_array(entries, shape=(len(labels), len(nearest)))
