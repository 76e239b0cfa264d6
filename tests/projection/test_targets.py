"""Projections that keep the posterior of chosen parameters or forecasts."""

import numpy as np
import pytest
from numpy.linalg import slogdet
from numpy.testing import assert_allclose
from reference import LinearProblem
from scipy import sparse
from scipy.linalg import eigh, subspace_angles

import obsproj as op

pytestmark = pytest.mark.filterwarnings("error")
PROBLEM = LinearProblem.random()


def information(problem, target, basis=None):
    before, after = problem.prior_cov, problem.posterior(basis)[1]
    return (slogdet(target @ before @ target.T)[1] - slogdet(target @ after @ target.T)[1]) / 2


def assert_same_targets(found, expected, target, tolerance=1e-8):
    mean, cov = (expected.mean, expected.cov) if hasattr(expected, "cov") else expected
    assert_allclose(target @ found.mean, target @ mean, atol=tolerance)
    assert_allclose(target @ (found.cov @ target.T), target @ (cov @ target.T), atol=tolerance)


@pytest.mark.parametrize("method", ["mi", "cca"])
@pytest.mark.parametrize(("n", "q", "k"), [(24, 5, 2), (60, 8, 1), (10, 220, 3), (2, 6, 4)])
def test_k_targets_need_k_numbers(method, n, q, k):
    problem, target = LinearProblem.random(n=n, q=q), np.random.default_rng(1).normal(size=(k, q))
    projection = problem.project(target=target, method=method)
    assert projection.rank == min(k, n)
    assert projection.information_loss < 1e-10
    assert projection.information == pytest.approx(information(problem, target))
    result = projection.posterior(problem.y)
    assert_same_targets(result, problem.posterior(), target)
    assert_same_targets(result, problem.posterior(projection.basis), np.eye(q))


@pytest.mark.parametrize("method", ["mi", "cca", "pca-a", "ekld"])
@pytest.mark.parametrize("rank", [1, 2, 4, 9])
def test_the_loss_refers_to_the_targets(method, rank):
    target = np.eye(5)[:3]
    projection = PROBLEM.project(rank, target=target, method=method)
    kept = [information(PROBLEM, target, projection.basis[:, :r]) for r in range(1, rank + 1)]
    assert_allclose(projection.loss_curve, 1 - np.divide(kept, projection.information), atol=1e-9)
    assert projection.information == pytest.approx(information(PROBLEM, target))
    assert_same_targets(
        projection.posterior(PROBLEM.y), PROBLEM.posterior(projection.basis), np.eye(5)
    )


@pytest.mark.parametrize("method", ["mi", "cca", "pca-a"])
def test_tol_refers_to_the_targets(method):
    projection = PROBLEM.project(tol=0.4, target=[0, 1, 2], method=method)
    assert projection.information_loss <= 0.4 < projection.loss_curve[-2]


def test_fewer_numbers_are_the_canonical_correlations_of_a_nonlinear_model():
    moments, target = op.Moments.lognormal(0.2 * PROBLEM.design, PROBLEM.prior), np.eye(5)[1:4]
    cross = moments.cross_covariance @ target.T
    explained = cross @ np.linalg.solve(target @ PROBLEM.prior_cov @ target.T, cross.T)
    squares, vectors = eigh(explained, moments.factor @ moments.factor.T + PROBLEM.noise_cov)
    projection = op.project(moments, PROBLEM.noise, 2, target=target)
    assert subspace_angles(projection.basis, vectors[:, -2:]).max() < 1e-8
    assert projection.information == pytest.approx(-0.5 * np.log(1 - squares).sum())


@pytest.mark.parametrize("q", [4, 70])
def test_targets_of_an_ensemble_lose_nothing_of_the_full_fit(q):
    rng = np.random.default_rng(0)
    x, target = rng.standard_normal((50, q)), rng.standard_normal((2, q))
    a = np.tanh(x @ rng.standard_normal((q, 90)) / np.sqrt(q))
    moments, noise = op.Moments.from_samples(x, a), op.Gaussian(0, 1e-3)
    projection = op.project(moments, noise, target=target)
    full = op.posterior(moments, noise, a[0] + 0.1)
    assert projection.rank == 2
    assert_same_targets(projection.posterior(a[0] + 0.1), full, target)
    before, after = (slogdet(target @ (cov @ target.T))[1] for cov in (np.cov(x.T), full.cov))
    assert projection.information == pytest.approx(max(before - after, 0) / 2)


NAMED = op.Moments.linear(PROBLEM.design, op.Gaussian(0, PROBLEM.prior_cov, names=list("abcde")))


@pytest.mark.parametrize(
    ("target", "rows"),
    [
        ([3, 1], [3, 1]),
        (np.array([3, 1]), [3, 1]),
        (range(2), [0, 1]),
        (2, [2]),
        ([-1], [4]),
        ("c", [2]),
        (("d", "b"), [3, 1]),
        ([False, True, False, True, False], [1, 3]),
        (np.eye(5)[2], [2]),
        (np.eye(5, dtype=int)[[2]], [2]),
        (sparse.csr_array(np.eye(5)[[3, 1]]), [3, 1]),
    ],
)
def test_each_way_to_give_a_target(target, rows):
    assert_allclose(op.project(NAMED, PROBLEM.noise, target=target).target, np.eye(5)[rows])


def test_dependent_targets_need_no_more_numbers():
    target = np.array([[1, 1, 0, 0, 0], [2e9, 2e9, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 1e-9, 0, 0]])
    assert PROBLEM.project(target=target).rank == 2


def test_a_labelled_target_is_aligned_and_saved(tmp_path):
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame(np.arange(10.0).reshape(2, 5), ["flow", "head"], list("abcde"))
    op.project(NAMED, PROBLEM.noise, target=table[list("edcab")]).save(tmp_path / "p.npz")
    loaded = op.Projection.load(tmp_path / "p.npz")
    assert_allclose(loaded.target, table)
    assert loaded.target_names == ("flow", "head")
    assert op.project(NAMED, PROBLEM.noise, target=["d", 0]).target_names == ("d", "a")
    weights = table.loc["head"].astype(int)[::-1]
    assert_allclose(op.project(NAMED, PROBLEM.noise, target=weights).target, table[1:])


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ([5], "index 5, but there are 5"),
        (["z"], "'z', which is no parameter.*'a'"),
        ([1, 1, 0, 0, 0], "more than once.*one row"),
        ([], "empty"),
        (np.ones((2, 4)), r"shape \(2, 4\).*5 parameters"),
        (np.zeros((1, 5)), "does not vary"),
        (np.full((1, 5), np.nan), "NaN"),
        ([True, False], "mask needs 5"),
    ],
)
def test_bad_targets_are_named(target, message):
    with pytest.raises(ValueError, match=message):
        op.project(NAMED, PROBLEM.noise, target=target)


def test_names_need_named_parameters():
    with pytest.raises(ValueError, match="no names; pass indices"):
        PROBLEM.project(target="a")
