"""Noise that is known only from draws. benchmarks/estimated_noise.py tries more kinds and seeds."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import erf
from scipy.stats import multivariate_normal

import obsproj as op
from obsproj.distributions.estimated import calibrated

PRIOR = op.Gaussian(np.zeros(3), 1.0)


def covariance(kind, size, rng):
    distance = np.abs(np.arange(size)[:, None] - np.arange(size))
    if kind == "autoregressive":
        units = np.exp(rng.standard_normal(size))
        return 0.9**distance * np.outer(units, units)
    if kind == "shuffled":
        order = rng.permutation(size)
        return (0.7**distance)[np.ix_(order, order)]
    modes = rng.standard_normal((size, 4))
    return modes @ modes.T + np.diag(rng.uniform(0.2, 2, size))


def problem(kind="autoregressive", size=40, count=30, seed=0):
    rng = np.random.default_rng(seed)
    truth = op.Gaussian(rng.standard_normal(size), covariance(kind, size, rng))
    return rng.standard_normal((size, 3)), truth, truth.sample(count, rng)


@pytest.fixture(scope="module")
def small():
    design, truth, draws = problem()
    return design, op.Gaussian.from_samples(draws), design @ [1, -1, 0.5] + truth.sample(1, 5)[0]


@pytest.mark.parametrize("kind", ["autoregressive", "shuffled", "shared modes"])
@pytest.mark.parametrize(("size", "count"), [(60, 90), (200, 60)])
def test_intervals_hold_and_are_nearly_as_narrow_as_under_the_true_noise(kind, size, count):
    coverages, ratios = [], []
    for seed in range(2):
        design, truth, draws = problem(kind, size, count, seed)
        moments, rng = op.Moments.linear(design, PRIOR), np.random.default_rng(seed)
        projection = op.project(moments, op.Gaussian.from_samples(draws))
        x = PRIOR.sample(400, rng)
        results = [projection.posterior(y) for y in x @ design.T + truth.sample(400, rng)]
        errors = np.array([result.mean for result in results]) - x
        coverages.append(np.mean(np.abs(errors) < 1.96 * results[0].std))
        ratios.append(np.mean((results[0].std / op.posterior(moments, truth, draws[0]).std) ** 2))
    assert 0.91 < np.mean(coverages) < 0.98
    assert np.mean(ratios) < 1.5


def test_calibration_corrects_a_direction_that_the_estimate_gets_wrong():
    """A weak shared error is lost among 400 independent ones, yet it dominates their mean."""
    truth = op.Gaussian(
        0, op.DiagonalPlusLowRank(1, np.full(400, 0.07) * (-1) ** (np.arange(400) ** 2 // 7))
    )
    design = 10 * truth.cov._factor
    nominal, honest = [], []
    for seed in range(4):
        noise = op.Gaussian.from_samples(truth.sample(50, seed))
        weights = noise.cov.solve(design[:, 0])
        weights /= weights @ design[:, 0]
        error = np.sqrt(weights @ (truth.cov @ weights) + (weights @ noise.mean) ** 2)
        for coverages, used in ((nominal, noise), (honest, calibrated(noise, design))):
            coverages.append(erf(1.96 * used.cov.gram(design)[0, 0] ** -0.5 / error / np.sqrt(2)))
    assert np.mean(nominal) < 0.85
    assert 0.91 < np.mean(honest) < 0.98


def test_the_estimate_acts_as_its_dense_matrix(small):
    design, noise, _ = small
    order = np.random.default_rng(0).permutation(40)
    for cov in (noise.cov, calibrated(noise, design).cov):
        matrix, root = np.asarray(cov), cov.colour(np.eye(40))
        assert_allclose(root @ root.T, matrix, atol=1e-10)
        assert_allclose(cov.solve(matrix), np.eye(40), atol=1e-9)
        assert_allclose(cov.std() ** 2, matrix.diagonal())
        assert_allclose(cov.reorder(order), matrix[np.ix_(order, order)], atol=1e-9)
        assert cov.log_determinant() == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_many_draws_give_the_true_distribution():
    _, truth, draws = problem("shared modes", 12, 20_000)
    assert op.kl_divergence(truth, op.Gaussian.from_samples(draws)) < 0.01


def test_every_entry_point_uses_the_calibrated_noise(small, tmp_path):
    design, noise, y = small
    matrix = np.asarray(calibrated(noise, design).cov)
    cov = np.linalg.inv(np.eye(3) + design.T @ np.linalg.solve(matrix, design))
    mean, std = cov @ design.T @ np.linalg.solve(matrix, y - noise.mean), np.sqrt(cov.diagonal())
    uncalibrated = np.linalg.inv(np.eye(3) + noise.cov.gram(design)).diagonal() ** 0.5
    assert np.abs(uncalibrated / std - 1).max() > 0.06  # or this test could not tell them apart

    moments, accumulator = op.Moments.linear(design, PRIOR), op.Accumulator(PRIOR)
    projection = op.project(moments, noise)
    projection.save(tmp_path / "projection.npz")
    accumulator.add(design, noise, y)
    results = {
        "posterior": op.posterior(moments, noise, y),
        "project": projection.posterior(y),
        "loaded": op.Projection.load(tmp_path / "projection.npz").posterior(y),
        "pickled": op.posterior(moments, pickle.loads(pickle.dumps(noise)), y),
        "one block": op.posterior(
            moments, op.Gaussian(noise.mean, op.BlockDiagonal([noise.cov])), y
        ),
        "accumulator": accumulator.posterior(),
        "laplace": op.laplace(design.dot, PRIOR, noise, y),
        "reduced laplace": op.laplace(design.dot, PRIOR, noise, y, projection=projection),
        "adapt": op.adapt(design.dot, PRIOR, noise, y, rank=3).posterior(y),
        "infer": (fit := op.infer(design.dot, PRIOR, noise, y)),
    }
    for name, result in results.items():
        assert_allclose(result.std, std, rtol=0.04 if name == "infer" else 0.01, err_msg=name)
        assert_allclose((result.mean - mean) / std, 0, atol=0.1, err_msg=name)
    evidence = multivariate_normal(noise.mean, matrix + design @ design.T).logpdf(y)
    assert fit.log_evidence == pytest.approx(evidence, abs=0.2)

    exact, reduced = (
        multivariate_normal(noise.mean, matrix),
        projection.log_likelihood(design.dot, y),
    )
    change = exact.logpdf(y - design @ mean) - exact.logpdf(y)
    assert reduced(mean) - reduced(np.zeros(3)) == pytest.approx(change)


@pytest.mark.filterwarnings("ignore:y is missing")
def test_missing_values_are_calibrated_too_and_survive_saving(tmp_path):
    design, truth, draws = problem(size=60, count=90)
    moments = op.Moments.linear(design, PRIOR)
    projection = op.project(moments, op.Gaussian.from_samples(draws))
    projection.save(tmp_path / "projection.npz")
    rng, errors, ratios = np.random.default_rng(1), [], []
    for x, y in zip(PRIOR.sample(80, rng), truth.sample(80, rng), strict=True):
        y = np.where(rng.random(60) < 0.1, np.nan, design @ x + y)
        result = projection.posterior(y)
        errors.append((result.mean - x) / result.std)
        ratios.append((result.std / op.posterior(moments, truth, y).std) ** 2)
    assert 0.91 < np.mean(np.abs(errors) < 1.96) < 0.98
    assert np.mean(ratios) < 1.5
    assert_allclose(op.Projection.load(tmp_path / "projection.npz").posterior(y).cov, result.cov)


def test_labelled_draws_are_aligned_to_the_design(small):
    design, noise, y = small
    wells, order = np.array([f"w{i}" for i in range(40)]), np.random.default_rng(0).permutation(40)
    draws = xr.DataArray(problem()[2].T, {"well": wells}, ("well", "draw"))
    moments = op.Moments.linear(pd.DataFrame(design, wells).iloc[order], PRIOR)
    got = op.posterior(moments, op.Gaussian.from_samples(draws), pd.Series(y, wells))
    assert_allclose(
        got.cov, op.posterior(op.Moments.linear(design, PRIOR), noise, y).cov, rtol=1e-6
    )


def test_failed_draws_and_dead_channels_are_left_out(small):
    design, noise, y = small
    draws = np.vstack([problem()[2], np.full(40, np.nan)])
    with pytest.warns(UserWarning) as caught:
        spoilt = op.Gaussian.from_samples(np.c_[draws, np.full(31, 7.0), np.full(31, np.nan)])
    assert "rows at index 30" in str(caught[0].message)
    assert "columns at indices 40, 41" in str(caught[1].message)
    got = op.posterior(op.Moments.linear(np.r_[design, np.ones((2, 3))], PRIOR), spoilt, [*y, 0, 0])
    assert_allclose(got.cov, op.posterior(op.Moments.linear(design, PRIOR), noise, y).cov)


def test_bad_draws_are_named():
    draws = problem()[2]
    for bad, complaint in [
        (draws[:5], "at least 10"),
        (np.tile(draws[:10], (3, 1)), "only 10 of the 30 draws differ"),
        (np.ones((20, 3)), "all the same"),
        (draws * 1j, "complex"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            op.Gaussian.from_samples(bad)
    draws[4, 2] = -1e30
    with pytest.warns(UserWarning, match=r"-1e\+30 at index \(4, 2\)"):
        op.Gaussian.from_samples(draws)


@pytest.mark.parametrize("size", [1, 2, 3, 9, 10, 11])
def test_the_smallest_problems(size):
    moments = op.Moments.linear(np.ones((size, 1)), op.Gaussian(0, 1e4))
    stds = [
        op.posterior(moments, op.Gaussian.from_samples(draws), np.zeros(size)).std[0]
        for draws in 2 * np.random.default_rng(size).standard_normal((5, 10, size))
    ]
    assert 0.6 < np.median(stds) / (2 / np.sqrt(size)) < 1.7


def test_few_draws_need_no_square_array():
    size, rng = 8000, np.random.default_rng(0)
    draws, design = rng.standard_normal((12, size)), rng.standard_normal((size, 3))
    tracemalloc.start()
    noise = op.Gaussian.from_samples(draws)
    op.project(op.Moments.linear(design, PRIOR), noise).posterior(noise.sample(1, rng)[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * size**2 / 10


def test_more_parameters_than_observations():
    rng = np.random.default_rng(0)
    modes, variances = 2 * rng.standard_normal((60, 5)), np.exp(2 * rng.standard_normal(60))
    noise = op.Gaussian.from_samples(
        op.Gaussian(0, op.DiagonalPlusLowRank(variances, modes)).sample(90, rng)
    )
    for design in 3 * rng.standard_normal((4, 60, 100)):
        projection = op.project(op.Moments.linear(design, op.Gaussian(0, 1)), noise)
        precision = np.eye(100) + calibrated(noise, design).cov.gram(design)
        assert_allclose(projection.posterior(np.zeros(60)).cov, np.linalg.inv(precision), atol=1e-9)


@pytest.mark.parametrize("count", [20, 200])
def test_singular_noise_gives_honest_error_bars(count):
    """Each draw sums to zero, and two channels are copies."""
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((count + 300, 30))
    draws -= draws.mean(axis=1, keepdims=True)
    draws[:, 5] = draws[:, 4]
    design, x = rng.standard_normal((30, 3)), PRIOR.sample(300, rng)
    projection = op.project(
        op.Moments.linear(design, PRIOR), op.Gaussian.from_samples(draws[:count])
    )
    results = [projection.posterior(y) for y in x @ design.T + draws[count:]]
    errors = np.array([result.mean for result in results]) - x
    assert np.mean(np.abs(errors) < 1.96 * results[0].std) > 0.9
