"""The Kullback–Leibler divergence, against its textbook formula."""

import numpy as np
import pytest

import obsproj as op


def textbook(first, second):
    ratio, shift = np.linalg.solve(second[1], first[1]), first[0] - second[0]
    distance = shift @ np.linalg.solve(second[1], shift)
    return 0.5 * (ratio.trace() - len(shift) - np.linalg.slogdet(ratio)[1] + distance)


def test_independent_entries_need_no_square_array():
    first, second = op.Gaussian(np.zeros(10**6), 2.0), op.Gaussian(1, 3.0)
    each = textbook((np.zeros(1), [[2.0]]), (np.ones(1), [[3.0]]))
    assert op.kl_divergence(first, second) == pytest.approx(10**6 * each)


def test_a_fixed_parameter_counts_for_nothing_unless_its_value_differs():
    rng = np.random.default_rng(0)
    x, design, noise = rng.standard_normal((50, 2)), rng.standard_normal((9, 2)), op.Gaussian(0, 1)

    def posterior(fixed, rank):
        moments = op.Moments.from_samples(np.c_[x, np.full(50, fixed)], x @ design.T)
        return op.project(moments, noise, rank).posterior(design @ [1, 2])

    pair = posterior(3.0, 2), posterior(3.0, 1)
    want = textbook(*((each.mean[:2], np.asarray(each.cov)[:2, :2]) for each in pair))
    assert op.kl_divergence(*pair) == pytest.approx(want)
    assert op.kl_divergence(pair[0], posterior(4.0, 1)) == np.inf
    assert op.kl_divergence(pair[0], op.Gaussian(0, 1)) == np.inf
