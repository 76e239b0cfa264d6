"""Every function that takes a measurement lines it up, and leaves out missing values, alike."""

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
