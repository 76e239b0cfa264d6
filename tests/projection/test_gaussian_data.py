"""Every function that takes a measurement lines it up, and leaves out missing values, alike."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import obsproj as op

RNG = np.random.default_rng(0)
DESIGN = pd.DataFrame(RNG.normal(size=(6, 2)), list("abcdef"))
PRIOR = op.Gaussian([0, 0], 1)
MOMENTS = op.Moments.linear(DESIGN, PRIOR)
# b is absent, c is NaN, and e is NaN too, but ignored.
VARIANCES = pd.Series([0.6, np.inf, 0.4, 0.3, 0.2, 0.1], list("fedcba"))
Y = pd.Series([np.nan, 1, 2, np.nan, 3], list("cafed"))


def forward(x):
    return DESIGN @ x


def accumulated(noise, y):
    accumulator = op.Accumulator(PRIOR)
    accumulator.add(DESIGN, noise, y)
    return accumulator.posterior()


@pytest.mark.parametrize(
    "solve",
    [
        lambda noise, y: op.posterior(MOMENTS, noise, y),
        lambda noise, y: op.project(MOMENTS, noise).posterior(y),
        lambda noise, y: op.laplace(forward, PRIOR, noise, y),
        lambda noise, y: op.adapt(forward, PRIOR, noise, y, 2, starts=1).posterior(y),
        accumulated,
    ],
)
def test_missing_values_are_treated_alike(solve):
    rows = list("adf")
    design, weights = DESIGN.loc[rows].to_numpy(), 1 / VARIANCES[rows].to_numpy()
    expected = np.linalg.solve(
        np.eye(2) + design.T * weights @ design, design.T * weights @ Y[rows]
    )
    with pytest.warns(
        UserWarning, match=r"indices 1, 2 \(observations 'b', 'c'\).*other 3"
    ) as said:
        assert_allclose(solve(op.Gaussian(0, VARIANCES), Y).mean, expected, atol=1e-6)
    assert [warning.filename for warning in said] == [__file__]


def test_infer_leaves_out_the_same_values():
    noise = op.Gaussian(0, VARIANCES)
    with pytest.warns(UserWarning, match=r"1, 2 \(observations 'b', 'c'\).*other 3"):
        fit = op.infer(forward, PRIOR, noise, Y)
    with pytest.warns(UserWarning, match="missing"):
        expected = op.posterior(MOMENTS, noise, Y)
    assert_allclose((fit.mean - expected.mean) / expected.std, 0, atol=0.1)


def solved(how, design, noise, y):
    if how == "posterior":
        return op.posterior(op.Moments.linear(design, PRIOR), noise, y)
    if how == "accumulator":
        accumulator = op.Accumulator(PRIOR)
        accumulator.add(design, noise, y)
        return accumulator.posterior()
    if how == "adapt":
        return op.adapt(lambda x: design @ x, PRIOR, noise, y, 2, starts=1).posterior(y)
    return getattr(op, how)(lambda x: design @ x, PRIOR, noise, y)


EVERY_WAY = pytest.mark.parametrize(
    "how", ["posterior", "accumulator", "laplace", "adapt", "infer"]
)
ERRORS = pd.Series(np.linspace(0.1, 0.6, 6), DESIGN.index)
WHOLE = DESIGN @ [1, -2] + ERRORS * RNG.normal(size=6)
RIGHT = op.posterior(MOMENTS, op.Gaussian(0, ERRORS**2), WHOLE)


def warnings_of_right_result(*arguments):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert_allclose((solved(*arguments).mean - RIGHT.mean) / RIGHT.std, 0, atol=0.1)
    return " ".join(str(warning.message) for warning in said)


@EVERY_WAY
@pytest.mark.parametrize("first", [0, 1])
def test_a_model_that_counts_its_observations_sets_their_order(how, first):
    design, errors, y = (each.set_axis(first + np.arange(6)) for each in (DESIGN, ERRORS, WHOLE))
    assert not warnings_of_right_result(how, design, op.Gaussian(0, errors[::-1] ** 2), y[::-1])


def test_a_default_index_that_sets_the_order_is_pointed_out():
    design, errors, y = (each.reset_index(drop=True) for each in (DESIGN, ERRORS, WHOLE))
    noise = op.Gaussian(0, errors[::-1] ** 2)
    assert "default index" in warnings_of_right_result("laplace", design, noise, y[::-1])


def test_y_follows_a_models_count_whatever_the_noise_is_called():
    design, y = (each.set_axis(range(1, 7)) for each in (DESIGN, WHOLE))
    warnings_of_right_result("infer", design, op.Gaussian(0, ERRORS**2), y[::-1])


@EVERY_WAY
def test_an_order_that_no_label_settles_is_pointed_out(how):
    bare, labelled = op.Gaussian(0, ERRORS.to_numpy() ** 2), op.Gaussian(0, ERRORS**2)
    assert "follow the model" in warnings_of_right_result(how, DESIGN, bare, WHOLE[::-1])
    assert "follow noise" in warnings_of_right_result(how, DESIGN.to_numpy(), labelled, WHOLE[::-1])
    assert not warnings_of_right_result(how, DESIGN, bare, WHOLE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cov", [np.ones(6), 0.5 ** abs(np.subtract.outer(range(6), range(6)))])
def test_an_order_that_does_not_matter_is_not(cov):
    op.posterior(MOMENTS, op.Gaussian(0, cov), WHOLE[::-1])


def test_parameters_that_are_counted_keep_their_order():
    prior = op.Gaussian([0, 0], [1, 4], names=[1, 2])
    design, noise = DESIGN.set_axis([2, 1], axis=1), op.Gaussian(0, 1)
    accumulator, moments = op.Accumulator(prior), op.Moments.linear(design, prior)
    for rows in (slice(3), slice(3, 6)):
        accumulator.add(design[rows], noise, WHOLE[rows])
    expected, projection = op.posterior(moments, noise, WHOLE), op.project(moments, noise)
    mode = op.laplace(lambda x: design @ x[::-1], prior, noise, WHOLE, projection=projection)
    for found in (accumulator.posterior(), mode):
        assert found.names == ("1", "2")
        assert_allclose(found.mean, expected.mean[::-1], atol=1e-6)
