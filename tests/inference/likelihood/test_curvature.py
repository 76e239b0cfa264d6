"""A cost as a sum of squares near a point."""

import numpy as np
import pytest
from scipy import stats

from obsproj.inference.likelihood.curvature import quadratic


@pytest.mark.parametrize("widths", [[1, 2, 3], [1e-7, 1e-6, 1e-7], [1e5, 1e6, 1e4], [1e-3, 1, 1e3]])
def test_a_quadratic_is_recovered_whatever_its_widths(widths):
    root = stats.ortho_group.rvs(3, random_state=0) / widths
    residual = np.array([0.3, -2.0, 1.0])

    def cost(points):
        return 1000 + 0.5 * np.square(points @ root + residual).sum(axis=1)

    found = quadratic(cost, np.zeros(3))
    steps = np.random.default_rng(0).standard_normal((10, 3)) @ np.linalg.inv(root)
    costs = 1000 + 0.5 * np.square(steps @ found.root + found.residual).sum(axis=1)
    assert costs == pytest.approx(cost(steps), abs=1e-3)
    assert found.unit == pytest.approx(stats.gmean(widths), rel=1e-3)


def test_negative_curvature_is_taken_as_positive_and_the_slope_is_kept():
    found = quadratic(lambda points: np.square(points) @ [2, -8], np.array([1.0, 1.0]))
    assert found.root @ found.root.T == pytest.approx(np.diag([4, 16]))
    assert found.root @ found.residual == pytest.approx([4, -16])


def test_a_kink_gets_the_width_of_its_peak():
    assert 0.001 < quadratic(lambda points: np.abs(points[:, 0]) / 0.01, np.zeros(1)).unit < 0.01


@pytest.mark.parametrize(
    "cost",
    [
        lambda points: 0 * points[:, 0],
        lambda points: points[:, 0],
        lambda points: np.where(points[:, 0] < 0, np.inf, np.square(points).sum(axis=1)),
    ],
    ids=["flat", "straight", "wall"],
)
def test_a_cost_with_no_curvature_to_measure_still_gives_finite_numbers(cost):
    with np.errstate(all="ignore"):
        found = quadratic(cost, np.zeros(2))
    assert np.isfinite([*found.root.flat, *found.residual, found.unit]).all()
