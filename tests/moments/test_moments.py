import numpy as np
import pytest
from reference import LinearProblem

import obsproj as op

PROBLEM = LinearProblem.random(n=7, q=2)
DESIGN = 0.2 * PROBLEM.design


def forward(x):
    return np.exp(DESIGN @ x)


def covariances(moments):
    return moments.mean, moments.factor @ moments.factor.T, moments.cross_covariance


def distance_from_analytic(moments):
    exact = covariances(op.Moments.lognormal(DESIGN, PROBLEM.prior))
    pairs = zip(covariances(moments), exact, strict=True)
    return max(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) for ours, theirs in pairs)


def test_lognormal_moments_match_the_closed_form():
    exponent = DESIGN @ PROBLEM.prior_cov @ DESIGN.T
    mean = np.exp(DESIGN @ PROBLEM.prior_mean + exponent.diagonal() / 2)
    expected = (
        mean,
        np.outer(mean, mean) * np.expm1(exponent),
        mean[:, None] * DESIGN @ PROBLEM.prior_cov,
    )
    for ours, theirs in zip(
        covariances(op.Moments.lognormal(DESIGN, PROBLEM.prior)), expected, strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-13)


def test_polynomial_chaos_converges_to_the_analytic_moments():
    errors = [
        distance_from_analytic(op.Moments.polynomial_chaos(forward, PROBLEM.prior, d))
        for d in (2, 5, 10)
    ]
    assert errors[0] > 100 * errors[1]
    assert errors[2] < 1e-10


def test_monte_carlo_error_falls_as_the_root_of_the_sample_size():
    sizes, rng = [40, 400, 4000], np.random.default_rng(0)
    errors = [
        np.mean(
            [
                distance_from_analytic(op.Moments.monte_carlo(forward, PROBLEM.prior, n, rng))
                for _ in range(12)
            ]
        )
        for n in sizes
    ]
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.1)


@pytest.mark.parametrize("count", [3, 6, 50])
def test_sample_moments_are_the_sample_covariances(count):
    x = PROBLEM.prior.sample(count, 0)
    a = np.exp(x @ DESIGN.T)
    moments, joint = op.Moments.from_samples(x, a), np.cov(np.hstack([x, a]).T)
    for ours, theirs in zip(
        covariances(moments), (a.mean(axis=0), joint[2:, 2:], joint[2:, :2]), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
    np.testing.assert_allclose(moments.prior.cov, joint[:2, :2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: op.Moments.from_samples([[1, 2]], [[1, 2]]), "only 1 sample"),
        (lambda: op.Moments.from_samples(np.eye(4, 2), np.eye(3)), "x has 4 samples, but a has 3"),
        (lambda: op.Moments.from_samples(np.ones((4, 1)), np.eye(4)), "same in every run"),
        (lambda: op.Moments.linear([[1, np.nan]], PROBLEM.prior), r"design has NaN.*\(0, 1\)"),
        (lambda: op.Moments.linear(DESIGN.T, PROBLEM.prior), "prior has size 2.*7 parameters"),
        (lambda: op.Moments.linear(1j * DESIGN, PROBLEM.prior), "design.*complex"),
        (lambda: op.Moments.monte_carlo(forward, op.Gaussian(0, 1)), "size is unknown"),
        (
            lambda: op.Moments.monte_carlo(lambda x: x * np.inf, PROBLEM.prior),
            "[Aa]t x = .*infinity",
        ),
        (lambda: op.Moments.polynomial_chaos(forward, op.Gaussian(np.zeros(20), 1)), "Monte Carlo"),
        (lambda: op.Moments.lognormal(1e3 * DESIGN, PROBLEM.prior), "overflows"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
