"""Labels are aligned at every door, and go all the way through."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import LinearProblem, assert_gaussian

import obsproj as op

pytestmark = pytest.mark.filterwarnings("error")

PROBLEM = LinearProblem.random(n=12, q=3)
WELLS, NAMES = [f"well{i}" for i in range(12)], ["k", "=1+1", "b"]
DESIGN, Y = pd.DataFrame(PROBLEM.design, WELLS, NAMES), pd.Series(PROBLEM.y, WELLS).sort_index()
PRIOR = op.Gaussian(
    pd.Series(PROBLEM.prior_mean, NAMES).sort_index(), pd.DataFrame(PROBLEM.prior_cov, NAMES, NAMES)
)
NOISE = op.Gaussian(
    pd.Series(PROBLEM.noise_mean, WELLS)[::-1], pd.DataFrame(PROBLEM.noise_cov, WELLS, WELLS)
)
MOMENTS = op.Moments.linear(DESIGN, PRIOR)


def test_design_prior_noise_and_measurement_may_each_have_their_own_order(tmp_path):
    op.project(MOMENTS, NOISE, method="kld", y=Y).save(tmp_path / "p.npz")
    projection = op.Projection.load(tmp_path / "p.npz")
    assert projection.observation_names == MOMENTS.observation_names == tuple(WELLS)
    assert projection.parameter_names == MOMENTS.parameter_names == tuple(NAMES)
    for result in (projection.posterior(Y), op.posterior(MOMENTS, NOISE, Y)):
        assert_gaussian(result, PROBLEM.posterior())
        assert result.names == tuple(NAMES)
    assert_allclose(projection.transform(pd.DataFrame([Y, Y]))[1], PROBLEM.y @ projection.basis)


def test_an_unlabelled_model_takes_the_names_of_its_prior_and_noise():
    prior = op.Gaussian(PROBLEM.prior_mean, PROBLEM.prior_cov, names=NAMES)
    noise = op.Gaussian(PROBLEM.noise_mean, PROBLEM.noise_cov, names=WELLS)
    for design in (PROBLEM.design, pd.DataFrame(PROBLEM.design)):
        result = op.project(op.Moments.linear(design, prior), noise).posterior(Y)
        assert_gaussian(result, PROBLEM.posterior())
        assert result.names == tuple(NAMES)


def test_absent_labels_are_missing_and_unknown_ones_are_refused():
    projection = op.project(MOMENTS, NOISE)
    with pytest.warns(UserWarning, match="observation 'well0'"):
        result = projection.posterior(Y.drop("well0"))
    assert_gaussian(result, PROBLEM.posterior(np.eye(12)[:, 1:]))
    with pytest.raises(ValueError, match="only y has 'pump'"):
        projection.posterior(Y.rename({"well3": "pump"}))
    with pytest.raises(ValueError, match=r"conflict.*'porosity'"):
        op.Moments.linear(DESIGN.rename(columns={"k": "porosity"}), PRIOR)


@pytest.mark.parametrize(
    "forward",
    [
        DESIGN.sort_index().sort_index(axis=1),
        lambda x: (DESIGN @ x).sort_index(),
        lambda x: xr.DataArray(PROBLEM.design @ x),
        lambda x: np.ma.array(PROBLEM.design @ x),
    ],
)
def test_the_log_likelihood_aligns_its_model(forward):
    projection, x = op.project(MOMENTS, NOISE, 2), np.array([1.0, 2, 3])
    expected = projection.log_likelihood(PROBLEM.design, PROBLEM.y)(x)
    assert projection.log_likelihood(forward, Y)(x) == pytest.approx(expected)


def test_a_model_whose_outputs_change_their_order_is_aligned():
    rng = np.random.default_rng(0)
    prior = op.Gaussian(PROBLEM.prior_mean, PROBLEM.prior_cov, names=NAMES)

    def forward(x):
        return (DESIGN @ x).sample(frac=1, random_state=rng)

    moments = op.Moments.polynomial_chaos(forward, prior, 1, checks=10)
    for method in ("mi", "moped"):
        result = op.project(moments, NOISE, method=method, forward=forward).posterior(Y)
        assert_gaussian(result, PROBLEM.posterior(), 1e-7)
        assert result.names == tuple(NAMES)
    assert set(op.Moments.monte_carlo(forward, prior, 5).observation_names) == set(WELLS)


RUNS = [f"run{i}" for i in range(12)]
X = pd.DataFrame(PROBLEM.prior.sample(12, 0), RUNS, NAMES)
A = np.tanh(X @ DESIGN.T)


def plain(rows=slice(None)):
    moments = op.Moments.from_samples(X.to_numpy()[rows], A.to_numpy()[rows])
    return op.posterior(moments, PROBLEM.noise, PROBLEM.y)


def test_runs_are_aligned_and_an_absent_one_has_failed():
    moments = op.Moments.from_samples(X, A.sort_index().sort_index(axis=1))
    assert_gaussian(op.posterior(moments, NOISE, Y), plain())
    with pytest.warns(UserWarning, match="failed.*run run0"):
        moments = op.Moments.from_samples(X, A[:0:-1])
    assert_gaussian(op.posterior(moments, NOISE, Y), plain(slice(1, None)))
    with pytest.raises(ValueError, match="'other'"):
        op.Moments.from_samples(X, A.rename({"run3": "other"}))


@pytest.mark.parametrize("turn_x", [False, True])
@pytest.mark.parametrize("turn_a", [False, True])
def test_dimension_names_settle_which_way_round_a_square_ensemble_is(turn_x, turn_a, tmp_path):
    x, a = xr.DataArray(X.to_numpy(), dims=("i", "p")), xr.DataArray(A.to_numpy(), dims=("i", "t"))
    moments = op.Moments.from_samples(x.T if turn_x else x, a.T if turn_a else a)
    assert_gaussian(op.posterior(moments, PROBLEM.noise, PROBLEM.y), plain())
    op.project(moments, PROBLEM.noise, 2).save(tmp_path / "p.npz")
    projection = op.Projection.load(tmp_path / "p.npz")
    assert_allclose(projection.transform(a.T), A.to_numpy() @ projection.basis)


def test_dimension_names_settle_which_way_round_a_design_is():
    square, prior = PROBLEM.design[:3], op.Gaussian(0, [1, 2, 3], names=NAMES)
    for design, matrix in (
        (xr.DataArray(square, dims=("time", "parameter")), square),
        (xr.DataArray(square, {"b": NAMES}, dims=("a", "b")), square),
        (xr.DataArray(PROBLEM.design, dims=("a", "b")), PROBLEM.design),
    ):
        for either in (design, design.T):
            assert_allclose(op.Moments.linear(either, prior).cross_covariance, matrix * [1, 2, 3])


def test_an_accumulator_aligns_blocks_and_other_accumulators(tmp_path):
    problem = LinearProblem(**vars(PROBLEM) | {"noise_mean": 0, "noise_cov": np.eye(12)})
    first, second = op.Accumulator(PROBLEM.prior), op.Accumulator(PRIOR)
    first.add(DESIGN[:4], op.Gaussian(0, 1), Y[WELLS[3::-1]])
    first.add(DESIGN[4:8].sort_index(axis=1), op.Gaussian(0, 1), Y[WELLS[4:8]])
    second.add(DESIGN[8:], op.Gaussian(0, 1), Y[WELLS[8:]].sort_index())
    second.save(tmp_path / "second.npz")
    first.merge(op.Accumulator.load(tmp_path / "second.npz"))
    assert_gaussian(first.posterior(), problem.posterior())
    assert first.posterior().names == tuple(NAMES)
    whole = op.project(MOMENTS, op.Gaussian(0, 1)).basis
    assert_allclose(abs(first.basis(DESIGN.sort_index(axis=1), op.Gaussian(0, 1))), abs(whole))
