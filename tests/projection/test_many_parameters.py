"""Wide, sparse and implicit designs, and ensembles with fewer runs than parameters."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import LinearProblem, assert_gaussian, random_covariance
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import obsproj as op

pytestmark = pytest.mark.filterwarnings("error")


def reusing(matrix):
    """An operator that takes vectors only, and always returns the same two buffers."""
    rows, columns = np.empty(matrix.shape[0]), np.empty(matrix.shape[1])
    return LinearOperator(
        matrix.shape,
        lambda x: np.dot(matrix, x.ravel(), out=rows),
        lambda u: np.dot(matrix.T, u.ravel(), out=columns),
        dtype=float,
    )


FORMS = {
    "dense": np.asarray,
    "sparse": sparse.coo_matrix,
    "operator": aslinearoperator,
    "reusing": reusing,
    "no adjoint": lambda matrix: LinearOperator(matrix.shape, matrix.dot, dtype=float),
}


def problem_of(n, q):
    rng = np.random.default_rng(0)
    design = rng.standard_normal((n, q)) * (rng.random((n, q)) < 0.3)
    prior_cov = np.diag(rng.uniform(0.5, 2, q))
    parts = rng.standard_normal(q), prior_cov, rng.standard_normal(n), random_covariance(n, rng)
    return LinearProblem(design, *parts, 5 * rng.standard_normal(n))


def peak_megabytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n", "q"), [(30, 2), (200, 340), (400, 170)])
def test_each_form_of_design_gives_the_textbook_posterior(form, n, q, tmp_path):
    problem = problem_of(n, q)
    problem.design[-1], problem.design[:, -1] = problem.design[0], problem.design[:, 0]
    moments = op.Moments.linear(FORMS[form](problem.design), problem.prior)
    assert_allclose(moments.cross_covariance, problem.design @ problem.prior_cov, atol=1e-12)
    noise = problem.noise
    assert_gaussian(op.posterior(moments, noise, problem.y), problem.posterior())
    assert op.project(moments, noise).rank == min(n, q) - 1

    projection = op.project(moments, noise, 7)
    kept = problem.information(projection.basis) / problem.information()
    assert projection.information_loss == pytest.approx(1 - kept, abs=1e-9)
    projection.save(tmp_path / "p.npz")
    for each in (projection, op.Projection.load(tmp_path / "p.npz")):
        assert each.exact
        assert_gaussian(each.posterior(problem.y), problem.posterior(projection.basis))
        with pytest.warns(UserWarning, match="index 0"):
            gapped = each.posterior(np.append(np.nan, problem.y[1:]))
        assert_gaussian(gapped, problem.posterior(np.eye(n)[:, 1:]))


@pytest.mark.parametrize("method", ["kld", "ekld", "pca-a", "pca-y", "cca", "moped", "sketch"])
def test_every_method_serves_a_wide_design(method):
    problem = problem_of(12, 220)
    projection = problem.project(4, method=method)
    assert_gaussian(projection.posterior(problem.y), problem.posterior(projection.basis))


def priors(size):
    rng = np.random.default_rng(0)
    banded = sparse.diags_array([0.3, 1, 0.3], offsets=[-1, 0, 1], shape=(size, size))
    earlier = op.Moments.linear(rng.standard_normal((5, size)), op.Gaussian(0, 1))
    return {
        "dense": random_covariance(size, rng),
        "sparse": banded,
        "low rank": op.DiagonalPlusLowRank(0.5, rng.standard_normal((size, 3))),
        "operator": aslinearoperator(banded),
        "posterior": op.posterior(earlier, op.Gaussian(0, 1), np.zeros(5)).cov,
    }


@pytest.mark.parametrize("name", priors(8))
def test_a_low_rank_update_is_a_whole_covariance(name, tmp_path):
    problem, prior = problem_of(20, 210), op.Gaussian(1, priors(210)[name])
    problem.prior_mean, problem.prior_cov = prior.mean, np.asarray(prior.cov)
    op.project(op.Moments.linear(problem.design, prior), problem.noise).save(tmp_path / "p.npz")
    mean, cov = problem.posterior()
    assert_gaussian(op.Projection.load(tmp_path / "p.npz").posterior(problem.y), (mean, cov))

    result = op.posterior(op.Moments.linear(problem.design, prior), problem.noise, problem.y)
    assert_gaussian(result, (mean, cov))
    assert_allclose(result.std, np.sqrt(cov.diagonal()))
    assert_allclose(result.cov.solve(cov @ mean), mean, atol=1e-7)
    assert result.entropy() == pytest.approx(op.Gaussian(mean, cov).entropy())
    root = result.cov.colour(np.eye(210))
    assert_allclose(root @ root.T, cov, atol=1e-5)
    assert result.sample(3, 0).shape == (3, 210)


@pytest.mark.parametrize("variance", [1e8, 1e12, 1e16, 1e30])
def test_a_vague_parameter_among_many_keeps_its_digits(variance):
    problem = problem_of(20, 210)
    problem.prior_cov[3, 3], problem.design[:, 3] = variance, np.linspace(1, 2, 20)
    mean, cov = problem.posterior()
    for result in (
        op.posterior(problem.moments, problem.noise, problem.y),
        problem.project().posterior(problem.y),
    ):
        assert_allclose(result.mean, mean, atol=1e-6)
        assert_allclose(result.std, np.sqrt(cov.diagonal()), rtol=1e-6)


def test_a_smooth_kernel_loses_no_direction_that_matters():
    grid = np.linspace(0, 1, 400)
    design = np.exp(-((grid[::8, None] - grid) ** 2) / 0.02)
    y = design @ np.sin(6 * grid)
    left, values, right = np.linalg.svd(design / 1e-5, full_matrices=False)
    result = op.posterior(op.Moments.linear(design, op.Gaussian(0, 1)), op.Gaussian(0, 1e-10), y)
    assert_allclose(result.mean, (y @ left * values / (1 + values**2)) @ right / 1e-5, atol=1e-7)
    assert_allclose(result.std**2, 1 - (values**2 / (1 + values**2)) @ right**2, atol=1e-7)


def test_an_operator_in_single_precision_is_judged_at_it():
    problem = problem_of(200, 340)
    single = problem.design.astype(np.float32)
    operator = LinearOperator(
        single.shape,
        lambda x: single @ x.astype(np.float32),
        lambda u: single.T @ u.astype(np.float32),
        dtype=np.float32,
    )
    result = op.posterior(op.Moments.linear(operator, problem.prior), problem.noise, problem.y)
    assert_gaussian(result, problem.posterior(), 1e-4)


def test_a_wrong_adjoint_is_refused():
    design = problem_of(30, 30).design
    with pytest.raises(ValueError, match="not the transpose"):
        op.Moments.linear(LinearOperator((30, 30), design.dot, design.dot), op.Gaussian(0, 1))


def test_two_large_sides_are_refused_at_once():
    with pytest.raises(ValueError, match=r"40000 observations.*monte_carlo"):
        op.Moments.linear(sparse.eye_array(40_000), op.Gaussian(0, 1))


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("shape", [(100, 300_000), (300_000, 100)])
def test_a_large_sparse_design_is_never_made_dense(form, shape):
    rng = np.random.default_rng(0)
    places = [rng.integers(size, size=30_000) for size in shape]
    design = sparse.csr_array((rng.standard_normal(30_000), places), shape=shape)
    y = rng.standard_normal(shape[0])

    def work():
        moments = op.Moments.linear(form(design), op.Gaussian(0, 1))
        result = op.posterior(moments, op.Gaussian(0, 1), y)
        op.project(moments, op.Gaussian(0, 1), 3).posterior(y).sample(2, 0)
        return result.mean, result.std

    (mean, _), peak = peak_megabytes(work)
    assert_allclose(design.T @ (y - design @ mean), mean, atol=1e-10)
    assert peak < 0.7 * 8 * shape[0] * shape[1] / 1e6


def test_few_runs_give_the_ensemble_kalman_mean(tmp_path):
    rng, size, runs = np.random.default_rng(0), 20_000, 30
    x = rng.standard_normal((runs, size)) + rng.standard_normal((runs, 1))
    a, y, noise = np.tanh(x), np.tanh(x[0] + 0.5), op.Gaussian(0, 4)

    def kalman_mean(rows):
        anomalies = (a - a.mean(axis=0))[:, rows]
        core = anomalies @ anomalies.T + 4 * (runs - 1) * np.eye(runs)
        weights = np.linalg.solve(core, anomalies @ (y - a.mean(axis=0))[rows])
        return x.mean(axis=0) + weights @ (x - x.mean(axis=0))

    def work():
        moments = op.Moments.from_samples(x, a)
        op.project(moments, noise).save(tmp_path / "p.npz")
        projection = op.Projection.load(tmp_path / "p.npz")
        with pytest.warns(UserWarning, match="index 0"):
            gapped = projection.posterior(np.append(np.nan, y[1:]))
        return op.posterior(moments, noise, y), projection.posterior(y), gapped

    (full, reduced, gapped), peak = peak_megabytes(work)
    assert peak < 12 * x.nbytes / 1e6
    assert_allclose(full.mean, kalman_mean(slice(None)), atol=1e-10)
    assert_allclose(reduced.mean, full.mean, atol=1e-10)
    assert_allclose(gapped.mean, kalman_mean(slice(1, None)), atol=1e-10)
    assert_allclose(reduced.std, full.std)
    assert (full.cov @ np.eye(size, 1)[:, 0])[0] == pytest.approx(full.std[0] ** 2)
    assert full.sample(100, 0).std(axis=0).mean() == pytest.approx(full.std.mean(), rel=0.1)


def test_monte_carlo_draws_from_a_large_structured_prior():
    prior = op.Gaussian(0, op.DiagonalPlusLowRank(1, np.ones(50_000)))
    moments = op.Moments.monte_carlo(lambda x: x[::1000], prior, 20)
    assert op.posterior(moments, op.Gaussian(0, 1), np.ones(50)).std.shape == (50_000,)


@pytest.mark.parametrize("shape", [(30, 2), (20, 210), (200, 340)])
def test_a_caller_may_reuse_the_array_of_a_design_of_ordinary_size(shape):
    problem = problem_of(*shape)
    expected, moments = problem.posterior(), problem.moments
    problem.design *= 2
    assert_gaussian(op.posterior(moments, problem.noise, problem.y), expected)


def test_a_wide_design_that_says_nothing_leaves_the_prior():
    moments = op.Moments.linear(sparse.csr_array((100, 1000)), op.Gaussian(1, 4))
    result = op.posterior(moments, op.Gaussian(0, 1), np.ones(100))
    assert_allclose([result.mean, result.std], np.outer([1, 2], np.ones(1000)))


def test_a_large_design_is_saved_reduced(tmp_path):
    rng = np.random.default_rng(0)
    design, y = rng.standard_normal((60, 40_000)), rng.standard_normal(60)
    noise = op.Gaussian(0, np.append(np.inf, np.ones(59)))
    op.project(op.Moments.linear(design, op.Gaussian(0, 1)), noise, target=[5]).save(tmp_path / "p")
    assert (tmp_path / "p").stat().st_size < design.nbytes / 5
    loaded, used = op.Projection.load(tmp_path / "p"), design[1:]
    weights = np.linalg.solve(used @ used.T + np.eye(59), used[:, 5])
    result = loaded.posterior(y)
    assert result.mean[5] == pytest.approx(weights @ y[1:])
    assert result.std[5] ** 2 == pytest.approx(1 - weights @ used[:, 5], rel=1e-12)
    with pytest.raises(ValueError, match="does not hold the full model"):
        loaded.posterior(np.append(y[:-1], np.nan))
