import tracemalloc

import numpy as np
import pytest
from reference import LinearProblem, assert_gaussian
from scipy.linalg import block_diag

import obsproj as op

BLOCKS = [slice(0, 3), slice(3, 14), slice(14, 24)]


def test_blocks_from_separate_jobs_give_the_one_piece_result(tmp_path):
    problem = LinearProblem.random()
    problem.noise_cov = block_diag(*(problem.noise_cov[rows, rows] for rows in BLOCKS))
    noises = [
        op.Gaussian(problem.noise_mean[rows], problem.noise_cov[rows, rows]) for rows in BLOCKS
    ]
    total = op.Accumulator(problem.prior)
    for rows, noise in zip(BLOCKS, noises, strict=True):
        part = op.Accumulator(problem.prior)
        part.add(problem.design[rows], noise, problem.y[rows])
        part.save(tmp_path / "part.npz")
        total.merge(op.Accumulator.load(tmp_path / "part.npz"))

    whole = problem.project(3)
    assert total.observations == 24
    assert_gaussian(total.posterior(), problem.posterior())
    assert_gaussian(total.posterior(3), whole.posterior(problem.y))
    np.testing.assert_allclose(total.loss_curve[:3], whole.loss_curve)
    rows = [
        total.basis(problem.design[rows], noise, 3)
        for rows, noise in zip(BLOCKS, noises, strict=True)
    ]
    np.testing.assert_allclose(np.vstack(rows), whole.basis, atol=1e-10)


def test_memory_does_not_grow_with_the_stream():
    def peak(blocks):
        rng, accumulator = np.random.default_rng(0), op.Accumulator(op.Gaussian(np.zeros(4), 1))
        tracemalloc.start()
        for _ in range(blocks):
            accumulator.add(
                rng.standard_normal((5000, 4)), op.Gaussian(0, 1), rng.standard_normal(5000)
            )
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(40) < 1.2 * peak(2)


def test_an_empty_accumulator_gives_the_prior_and_refuses_another():
    prior = LinearProblem.random().prior
    assert_gaussian(op.Accumulator(prior).posterior(), prior)
    with pytest.raises(ValueError, match="different prior"):
        op.Accumulator(prior).merge(op.Accumulator(op.Gaussian(prior.mean, 1)))
