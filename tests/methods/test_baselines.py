"""MOPED, the gradient-based basis, canonical correlations and the sketch, through `project`."""

import numpy as np
import pytest
from reference import LinearProblem, assert_gaussian
from scipy.linalg import eigh, subspace_angles

import obsproj as op

PROBLEM = LinearProblem.random(q=3)
DESIGN = 0.2 * PROBLEM.design
MOMENTS = op.Moments.lognormal(DESIGN, PROBLEM.prior)


def forward(x):
    return np.exp(DESIGN @ x)


def project(method, rank=None, **options):
    return op.project(MOMENTS, PROBLEM.noise, rank, method=method, **options)


@pytest.mark.parametrize("method", ["moped", "gradient", "cca"])
@pytest.mark.parametrize("model", [None, PROBLEM.design.dot])
def test_a_linear_model_loses_nothing_with_q_numbers(method, model):
    projection = PROBLEM.project(method=method, forward=model)
    assert projection.rank == 3
    assert_gaussian(projection.posterior(PROBLEM.y), PROBLEM.posterior(), 1e-7)


def test_moped_spans_the_score():
    jacobian = forward(PROBLEM.prior_mean)[:, None] * DESIGN
    expected = np.linalg.solve(PROBLEM.noise_cov, jacobian)
    basis = project("moped", forward=forward).basis
    assert basis.shape == (24, 3)
    assert subspace_angles(basis, expected).max() < 1e-6


def test_the_gradient_basis_solves_its_eigenproblem():
    outputs = np.array([forward(x) for x in PROBLEM.prior.sample(200, 0)])
    mean_square = outputs.T @ outputs / 200 * (DESIGN @ PROBLEM.prior_cov @ DESIGN.T)
    expected = eigh(mean_square, PROBLEM.noise_cov)[1][:, -5:]
    assert subspace_angles(project("gradient", 5, forward=forward).basis, expected).max() < 1e-6


def test_cca_keeps_the_best_linear_estimate_with_q_numbers():
    projection = project("cca")
    assert projection.rank == 3
    assert_gaussian(
        projection.posterior(PROBLEM.y), op.posterior(MOMENTS, PROBLEM.noise, PROBLEM.y)
    )


def test_a_sketch_follows_its_seed_and_needs_no_dense_noise():
    first, again, other = (project("sketch", 4, rng=seed).basis for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert subspace_angles(first, other).max() > 0.5
    shared = np.random.default_rng(0).standard_normal(40_000)
    noise = op.Gaussian(0, op.DiagonalPlusLowRank(1, shared))
    basis = op.project(
        op.Moments.linear(shared, op.Gaussian(0, 1)), noise, 3, method="sketch"
    ).basis
    np.testing.assert_allclose(basis.T @ (noise.cov @ basis), np.eye(3), atol=1e-10)


@pytest.mark.parametrize("method", ["moped", "gradient", "cca", "sketch"])
def test_tol_is_met(method):
    projection = project(method, tol=0.3, forward=forward)
    assert projection.information_loss <= 0.3 < projection.loss_curve[-2]


@pytest.mark.parametrize("method", ["moped", "gradient"])
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (None, "pass the model as forward="),
        (DESIGN, "forward is a ndarray"),
        (lambda x: x, "3 values, but there are 24"),
        (lambda x: np.full(24, np.nan), "finite|NaN"),
    ],
)
def test_a_missing_or_wrong_model_is_named(method, model, message):
    with pytest.raises(ValueError, match=message):
        project(method, 2, forward=model)
