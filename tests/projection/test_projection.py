from dataclasses import replace

import autograd
import numpy as np
import pytest
from reference import LinearProblem, assert_gaussian
from scipy.linalg import eigh, subspace_angles
from scipy.stats import multivariate_normal

import obsproj as op
from obsproj.moments.moments import plain_sample_moments

METHODS = ["mi", "kld", "ekld", "pca-a", "pca-y", "pca-yn"]
OPTIMAL = METHODS[:3]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rank", [1, 3, 9, 24])
def test_posterior_and_loss_are_those_of_the_basis(method, rank):
    problem = LinearProblem.random(rank)
    projection = problem.project(rank, method=method)
    assert projection.basis.shape == (24, rank)
    assert projection.converged
    assert_gaussian(projection.posterior(problem.y), problem.posterior(projection.basis))
    kept = problem.information(projection.basis) / problem.information()
    assert projection.information_loss == pytest.approx(1 - kept, abs=1e-10)
    rows = np.array([problem.y, 2 * problem.y])
    np.testing.assert_allclose(projection.transform(rows), rows @ projection.basis)


@pytest.mark.parametrize("method", ["mi", "pca-a", "pca-y", "pca-yn"])
def test_bases_solve_their_eigenproblems(method):
    problem = LinearProblem.random()
    signal, noise = problem.design @ problem.prior_cov @ problem.design.T, problem.noise_cov
    vectors = {
        "mi": eigh(signal, noise)[1],
        "pca-a": eigh(signal)[1],
        "pca-y": eigh(signal + noise)[1],
        "pca-yn": eigh(signal + noise, noise)[1],
    }[method][:, -3:]
    vectors = noise @ vectors if method == "pca-yn" else vectors
    assert subspace_angles(problem.project(3, method=method).basis, vectors).max() < 1e-9


@pytest.mark.parametrize("method", OPTIMAL)
@pytest.mark.parametrize(
    ("n", "q", "dependent"), [(24, 5, 0), (90, 6, 2), (24, 6, 3), (3, 7, 0), (9, 1, 0)]
)
def test_the_rank_of_the_design_is_enough(method, n, q, dependent):
    problem = LinearProblem.random(n=n, q=q)
    problem.design[:, :dependent] = problem.design[:, -1:] * np.arange(dependent)
    lossless = min(n, q - dependent)
    assert problem.project(method=method).rank == lossless
    for rank in (lossless, min(lossless + 2, n)):
        assert_gaussian(
            problem.project(rank, method=method).posterior(problem.y), problem.posterior()
        )
    assert_gaussian(op.posterior(problem.moments, problem.noise, problem.y), problem.posterior())


@pytest.mark.parametrize("method", METHODS)
def test_a_model_that_says_nothing_leaves_the_prior(method):
    problem = replace(LinearProblem.random(), design=np.zeros((24, 5)))
    projection = problem.project(tol=0.1, method=method)
    assert projection.information_loss == 0
    assert_gaussian(projection.posterior(problem.y), problem.prior)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tol", [0.5, 0.1, 1e-3, 0])
def test_tol_picks_the_smallest_rank(method, tol):
    problem = LinearProblem.random(3)
    projection = problem.project(tol=tol, method=method)
    assert projection.information_loss <= tol + 1e-12
    assert problem.project(projection.rank - 1, method=method).information_loss > tol


@pytest.mark.parametrize("method", OPTIMAL)
@pytest.mark.parametrize("units", [1e-10, 1e10, np.logspace(-10, 10, 24)])
@pytest.mark.parametrize("rank", [2, 8])
def test_units_do_not_matter(method, units, rank):
    problem, units = LinearProblem.random(), np.broadcast_to(units, 24)
    rescaled = replace(
        problem,
        design=units[:, None] * problem.design,
        noise_mean=units * problem.noise_mean,
        noise_cov=np.outer(units, units) * problem.noise_cov,
        y=units * problem.y,
    )
    found, expected = (p.project(rank, method=method).posterior(p.y) for p in (rescaled, problem))
    assert_gaussian(found, expected, 1e-7)


def test_single_precision_input():
    problem = LinearProblem.random()
    single = LinearProblem(*(array.astype(np.float32) for array in vars(problem).values()))
    assert_gaussian(
        single.project(3).posterior(single.y), problem.project(3).posterior(problem.y), 1e-4
    )


@pytest.mark.parametrize("solve_only", [False, True])
def test_an_ill_conditioned_design_keeps_its_small_singular_values(solve_only):
    rng, values = np.random.default_rng(0), np.logspace(12, 0, 8)
    left, right = (np.linalg.qr(rng.standard_normal((rows, 8)))[0] for rows in (500, 8))
    moments = op.Moments.linear(left * values @ right, op.Gaussian(0, 1))
    projection = op.project(
        moments, op.Gaussian(0, op.BlockDiagonal([np.ones(500)]) if solve_only else 1)
    )
    np.testing.assert_allclose(projection.basis.T @ projection.basis, np.eye(8), atol=1e-11)
    assert projection.information == pytest.approx(np.log1p(values**2).sum() / 2, abs=1e-3)
    assert subspace_angles(projection.basis, left).max() < 1e-3


@pytest.mark.parametrize("size", [8, 60])
@pytest.mark.parametrize("variances", [[1e30, 1, 1], [1, 1, 1e20], [1e-20, 1e25, 1]])
def test_a_vague_prior_on_one_parameter_does_not_drown_the_others(size, variances):
    problem = LinearProblem.random(n=size, q=3)
    problem = replace(problem, prior_mean=np.zeros(3), prior_cov=np.diag(variances))
    assert_gaussian(problem.project(3).posterior(problem.y), problem.posterior(), 1e-8)


def test_the_nonlinear_posterior_is_the_best_linear_estimator():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((15, 3))
    a = np.exp(0.5 * x @ rng.standard_normal((3, 40)))
    projection = op.project(op.Moments.from_samples(x, a), op.Gaussian(0.1, 0.3), 4)
    basis, y = projection.basis, a[0] + 0.2
    joint = np.cov(np.hstack([x, a @ basis]).T)
    gain = joint[:3, 3:] @ np.linalg.inv(joint[3:, 3:] + 0.3 * basis.T @ basis)
    mean = x.mean(axis=0) + gain @ basis.T @ (y - a.mean(axis=0) - 0.1)
    np.testing.assert_allclose(projection.posterior(y).mean, mean, atol=1e-9)
    plain = op.project(plain_sample_moments(x, a), op.Gaussian(0.1, 0.3), 4)
    assert_gaussian(plain.posterior(y), (mean, joint[:3, :3] - gain @ joint[3:, :3]))


def test_log_likelihood_is_the_density_of_the_reduced_observations():
    problem = LinearProblem.random()
    projection, x = problem.project(3), np.arange(5.0) / 5
    basis, design = projection.basis, problem.design
    reduced = multivariate_normal(
        (design @ x + problem.noise_mean) @ basis, basis.T @ problem.noise_cov @ basis
    )
    for matrix in (design, basis.T @ design):
        for forward in (matrix, matrix.dot):
            function = projection.log_likelihood(forward, problem.y, reduced=matrix is not design)
            assert function(list(x)) == pytest.approx(reduced.logpdf(problem.y @ basis))
            assert function(x * np.nan) == -np.inf
    gradient = autograd.grad(projection.log_likelihood(lambda x: design @ x, problem.y))(x)
    residual = (problem.y - problem.noise_mean - design @ x) @ basis
    np.testing.assert_allclose(gradient, design.T @ basis @ residual)
    with pytest.raises(ValueError, match="x has shape"):
        function(x[:, None])
    assert projection.log_likelihood(lambda x: np.full(24, np.nan), problem.y)(x) == -np.inf


def test_missing_observations_are_marginalised_and_reported():
    problem = LinearProblem.random()
    y = problem.y.copy()
    y[[2, 17]] = np.nan
    with pytest.warns(UserWarning, match="indices 2, 17"):
        found = problem.project(5).posterior(y)
    assert_gaussian(found, problem.posterior(np.eye(24)[:, ~np.isnan(y)]))
    with pytest.raises(ValueError, match=r"indices 2, 17.*posterior"):
        problem.project(5).transform(y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "rank must be a whole number"),
        ({"rank": 2.5}, "rank must be a whole number"),
        ({"rank": 25}, "rank is 25.*only 24"),
        ({"rank": 2, "tol": 0.1}, "pass one of them"),
        ({"tol": np.nan}, "tol is nan"),
        ({"method": "svd"}, "'svd' is unknown"),
        ({"method": "kld"}, "pass y"),
        ({"method": "kld", "y": np.ones(3)}, "y has shape"),
        ({"method": "kld", "y": np.full(24, np.inf)}, "y is infinite"),
        ({"noise": op.Gaussian(0, np.ones(5))}, "noise has size 5"),
        ({"noise": np.eye(24)}, "noise is a ndarray"),
    ],
)
def test_bad_arguments_are_named(options, message):
    problem = LinearProblem.random()
    with pytest.raises(ValueError, match=message):
        op.project(**{"moments": problem.moments, "noise": problem.noise} | options)


def test_every_public_name_loads():
    assert [getattr(op, name).__name__ for name in op.__all__] == op.__all__
