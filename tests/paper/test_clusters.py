import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.cluster import KMeans

from obsproj.paper.studies.elliptic.clusters import cluster
from obsproj.paper.studies.elliptic.diffusion import Diffusion

MESH = Diffusion(7).points
GRID = np.indices((40, 40)).reshape(2, -1).T
POINTS = {
    "mesh": MESH,
    "grid": GRID / 39,
    "shifted grid": GRID / np.pi + np.e,
    "scattered": np.random.default_rng(0).uniform(size=(1000, 2)),
}


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("round_off", [2e-16, 1e-13])
def test_clusters_stay_when_the_points_move_by_round_off(name, round_off):
    points = POINTS[name]
    moved = points * (1 + round_off * np.random.default_rng(1).uniform(-1, 1, points.shape))
    for count in (5, 20, 60, 99):
        before, after = (cluster(p, count, np.random.default_rng(count)) for p in (points, moved))
        assert_array_equal(after["labels"], before["labels"])
        assert_array_equal(after["nearest"], before["nearest"])


def test_the_clusters_of_a_mesh_are_those_of_plain_k_means():
    for count in (20, 99):
        seed = np.random.default_rng(0).integers(2**31)
        expected = KMeans(count, n_init=1, random_state=seed).fit(MESH).labels_
        assert_array_equal(cluster(MESH, count, np.random.default_rng(0))["labels"], expected)
