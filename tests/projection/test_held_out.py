"""Error bars and losses from estimated moments, held against truths that no fit has seen."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import LinearProblem, assert_gaussian

import obsproj as op
from obsproj.moments.estimators import estimate_moments, moments_from_runs, run_points

pytestmark = pytest.mark.filterwarnings("error")


def tanh_model(rng, q=5, n=300):
    mixing = rng.standard_normal((q, n)) / np.sqrt(q)
    return lambda x: np.tanh(x @ mixing)


def coverage(infer, forward, truths, std, rng, entries=slice(None)):
    """How often the 95% intervals hold the truth, and their mean width in prior sds."""
    outputs = np.array([forward(x) for x in truths])
    results = [infer(y) for y in outputs + std * rng.standard_normal(outputs.shape)]
    errors = np.array([result.mean for result in results]) - truths
    return np.mean(abs(errors / results[0].std)[:, entries] < 1.96), results[0].std[entries].mean()


def mean_coverage(fit, seeds=6, q=5, n=300, runs=50, std=0.01, entries=slice(None)):
    found = []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        forward, x = tanh_model(rng, q, n), rng.standard_normal((runs, q))
        projection = fit(op.Moments.from_samples(x, forward(x)), op.Gaussian(0, std**2), forward)
        truths = rng.standard_normal((150, q))
        found.append(coverage(projection.posterior, forward, truths, std, rng, entries))
    return np.mean(found, axis=0)


@pytest.mark.parametrize(
    ("method", "rank"), [("mi", None), ("mi", 10), ("cca", 5), ("pca-yn", 20), ("sketch", 20)]
)
def test_intervals_from_50_runs_hold(method, rank):
    held, width = mean_coverage(lambda *model: op.project(*model[:2], rank, method=method))
    assert 0.91 < held < 0.98
    assert width < 0.4


def test_intervals_hold_for_a_basis_from_the_model():
    held, _ = mean_coverage(lambda m, noise, f: op.project(m, noise, method="moped", forward=f))
    assert 0.91 < held < 0.98


def test_intervals_hold_for_targets():
    held, _ = mean_coverage(lambda *model: op.project(*model[:2], target=[0, 1]), entries=[0, 1])
    assert 0.91 < held < 0.98


@pytest.mark.parametrize(("q", "n"), [(80, 50), (200, 120), (8, 53)])
def test_intervals_hold_with_about_as_many_runs_as_outputs_or_parameters(q, n):
    held, _ = mean_coverage(lambda *model: op.project(*model[:2]), q=q, n=n, std=0.003)
    assert 0.91 < held < 0.98


def test_intervals_hold_for_a_linear_model_whose_runs_barely_outnumber_its_parameters():
    found = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        design, x = rng.standard_normal((20, 40)), rng.standard_normal((50, 40))
        projection = op.project(op.Moments.from_samples(x, x @ design.T), op.Gaussian(0, 0.01))
        truths = rng.standard_normal((100, 40))
        found.append(coverage(projection.posterior, design.dot, truths, 0.1, rng)[0])
    assert 0.91 < np.mean(found) < 0.98


def test_the_covariance_is_that_of_refitting_without_each_tenth():
    rng = np.random.default_rng(0)
    forward, x = tanh_model(rng, 2, 6), rng.standard_normal((60, 2))
    a = forward(x)
    moments = op.Moments.from_samples(x, a)

    def gain(rows):
        joint = np.cov(np.hstack([x, a])[rows].T)
        return np.linalg.solve(joint[2:, 2:] + 1e-4 * np.eye(6), joint[2:, :2])

    errors = []
    for fold in range(10):
        held = moments.evidence.places % 10 == fold
        estimate = x[~held].mean(axis=0) + (a[held] - a[~held].mean(axis=0)) @ gain(~held)
        errors += list(x[held] - estimate)
    whole, errors = gain(slice(None)), np.array(errors)
    result = op.posterior(moments, op.Gaussian(0, 1e-4), a[0])
    assert_allclose(result.mean, x.mean(axis=0) + (a[0] - a.mean(axis=0)) @ whole)
    inflation = (np.asarray(result.cov) - 1e-4 * whole.T @ whole) / (errors.T @ errors / 60)
    assert_allclose(inflation, inflation[0, 0])
    assert 1.04 < inflation[0, 0] < 1.2


def test_every_route_reports_the_same_error(tmp_path):
    rng = np.random.default_rng(0)
    forward, x = tanh_model(rng, 3, 80), rng.standard_normal((50, 3))
    a, noise, y = forward(x), op.Gaussian(0, 1e-4), forward(np.ones(3))
    moments = op.Moments.from_samples(x, a)
    projection = op.project(moments, noise)
    projection.save(tmp_path / "p.npz")
    loaded = op.Projection.load(tmp_path / "p.npz")
    order = rng.permutation(50)
    shuffled = op.project(op.Moments.from_samples(x[order], a[order]), noise)
    for other in (projection, loaded, shuffled, op.project(moments, noise, method="cca")):
        assert_gaussian(other.posterior(y), op.posterior(moments, noise, y), 1e-7)

    without_first = op.posterior(op.Moments.from_samples(x, a[:, 1:]), noise, y[1:])
    for other in (projection, loaded):
        with pytest.warns(UserWarning, match="index 0"):
            assert_gaussian(other.posterior(np.append(np.nan, y[1:])), without_first, 1e-7)


def test_repeated_runs_are_held_out_together():
    rng = np.random.default_rng(0)
    forward, x = tanh_model(rng), rng.standard_normal((50, 5))
    once, twice = (
        op.posterior(op.Moments.from_samples(runs, forward(runs)), op.Gaussian(0, 1e-4), [0] * 300)
        for runs in (x, np.vstack([x, x]))
    )
    assert_allclose(twice.std, once.std, rtol=0.02)


@pytest.mark.parametrize("runs", [50, 400])
def test_a_linear_model_keeps_its_exact_covariance(runs):
    problem = LinearProblem.random(n=60)
    x = problem.prior.sample(runs, 0)
    problem.prior_mean, problem.prior_cov = x.mean(axis=0), np.cov(x.T)
    projection = op.project(op.Moments.from_samples(x, x @ problem.design.T), problem.noise)
    assert_gaussian(projection.posterior(problem.y), problem.posterior())
    assert (projection.exact, projection.rank) == (True, 5)
    assert projection.information_loss < 1e-12
    assert "infer" not in repr(projection)


def true_loss(projection, outputs, std):
    signal, basis = np.cov(outputs.T), projection.basis
    kept = np.linalg.slogdet(np.eye(projection.rank) + basis.T @ signal @ basis)[1]
    return 1 - kept / np.linalg.slogdet(np.eye(len(signal)) + signal / std**2)[1]


@pytest.mark.parametrize(("runs", "rank"), [(50, None), (50, 10), (150, None), (600, 10)])
@pytest.mark.parametrize("method", ["mi", "pca-a"])
def test_the_loss_claims_no_more_than_is_true(method, runs, rank):
    rng = np.random.default_rng(0)
    forward, x = tanh_model(rng, n=200), rng.standard_normal((runs, 5))
    moments = op.Moments.from_samples(x, forward(x))
    projection = op.project(moments, op.Gaussian(0, 1e-4), rank, method=method)
    truth = true_loss(projection, forward(rng.standard_normal((5000, 5))), 0.01)
    assert 0.97 * truth < projection.information_loss < truth + 0.3
    assert (np.diff(projection.loss_curve) <= 1e-12).all()
    assert not projection.exact
    assert "best linear estimate" in repr(projection)


def test_a_tol_is_met_on_unseen_runs_or_warned_of():
    rng = np.random.default_rng(0)
    forward, x = tanh_model(rng, 3, 100), rng.standard_normal((300, 3))
    noise, fresh = op.Gaussian(0, 1e-3), forward(rng.standard_normal((5000, 3)))
    projection = op.project(op.Moments.from_samples(x, forward(x)), noise, tol=0.01)
    assert projection.information_loss <= 0.01 < projection.loss_curve[-2]
    assert true_loss(projection, fresh, np.sqrt(1e-3)) < 0.012
    with pytest.warns(UserWarning, match="cannot show.*add runs"):
        op.project(op.Moments.from_samples(x[:20], forward(x[:20])), noise, tol=0.001)


TIMES, FREQUENCY = np.linspace(0, 10, 200), op.Gaussian([3.0], 0.25)


def wave(x):
    return np.sin(x[0] * TIMES)


def test_a_chaos_that_is_too_coarse_widens_and_warns(tmp_path):
    moments, noise = op.Moments.polynomial_chaos(wave, FREQUENCY), op.Gaussian(0, 0.0025)
    with pytest.warns(UserWarning, match="does not fit the model"):
        projection = op.project(moments, noise)
    rng = np.random.default_rng(1)
    held, _ = coverage(projection.posterior, wave, FREQUENCY.sample(600, rng), 0.05, rng)
    assert 0.91 < held < 0.98
    assert projection.information_loss > 0.3

    projection.save(tmp_path / "p.npz")
    loaded, y = op.Projection.load(tmp_path / "p.npz"), wave([3.2])
    with warnings.catch_warnings(action="ignore"):
        assert_gaussian(op.posterior(moments, noise, y), loaded.posterior(y))
        gapped = loaded.posterior(np.append(np.nan, y[1:]))
    assert_allclose(gapped.std, loaded.posterior(y).std, rtol=1e-6)


def test_a_chaos_that_fits_is_left_alone():
    problem = LinearProblem.random(n=12, q=2)
    design = 0.2 * problem.design
    chaos = op.Moments.polynomial_chaos(lambda x: np.exp(design @ x), problem.prior, 10)
    exact = op.Moments.lognormal(design, problem.prior)
    found, expected = (op.project(moments, problem.noise, 4) for moments in (chaos, exact))
    assert_gaussian(found.posterior(problem.y), expected.posterior(problem.y), 1e-6)
    assert found.information_loss == pytest.approx(expected.information_loss, abs=1e-8)
    linear = op.Moments.polynomial_chaos(problem.design.dot, problem.prior, 1)
    assert op.project(linear, problem.noise).exact
    assert not found.exact


@pytest.mark.parametrize(
    "settings",
    [
        {"estimator": "monte-carlo", "samples": 30, "seed": 4},
        {"estimator": "polynomial-chaos", "degree": 3},
    ],
)
def test_scattered_runs_give_the_same_moments_without_their_evidence(settings):
    whole = estimate_moments(wave, FREQUENCY, settings)
    points = run_points(FREQUENCY, settings, np.random.default_rng(4))
    plain = moments_from_runs(FREQUENCY, settings, points, np.array([wave(x) for x in points]))
    assert_allclose(plain.mean, whole.mean, atol=1e-13)
    assert_allclose(plain.factor, whole.factor, atol=1e-13)
    assert plain.evidence is None
    with pytest.raises(ValueError, match="'sobol' is unknown"):
        estimate_moments(wave, FREQUENCY, {"estimator": "sobol"})


def test_a_chaos_that_sees_nothing_does_not_claim_to_lose_nothing():
    moments = op.Moments.polynomial_chaos(
        lambda x: [np.sin(x[0]) * (abs(x[0]) > 1.1)] * 2, op.Gaussian([0], 1), 1
    )
    with pytest.warns(UserWarning, match="cannot show.*raise the degree"):
        op.project(moments, op.Gaussian(0, 0.01), tol=1e-6)
