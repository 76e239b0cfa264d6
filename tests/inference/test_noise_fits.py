"""Whole fits under noise of several kinds, against grids, and what they say of their goodness."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import obsproj as op
from benchmarks.black_boxes import noisy
from benchmarks.black_boxes.references import weighted

TIMES = np.linspace(0, 4, 200)
PRIOR = {"height": stats.uniform(0, 50), "rate": stats.uniform(0, 3)}
SIGNAL = 20 * np.exp(-0.7 * TIMES)
ERRORS = np.random.default_rng(0).standard_normal(200)


def decay(height, rate):
    return height * np.exp(-rate * TIMES)


def fit_and_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fit = op.infer(*arguments, **options)
    return fit, " ".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    ("make", "most_runs"),
    [
        (noisy.lognormal, 80),
        (noisy.FAMILIES["binomial"], 80),
        (noisy.HARD["relative, over 9 decades"], 100),
        (noisy.HARD["counts with a threshold"], 150),
        (noisy.HARD["chances with a threshold"], 200),
    ],
)
def test_a_fit_agrees_with_a_grid_and_raises_no_alarm(make, most_runs):
    problem = make(np.random.default_rng(1))
    problem.nodes = 61
    fit, said = fit_and_warnings(*problem.arguments, max_runs=400)
    assert fit.converged
    assert problem.accepts(fit), problem.misses(fit)
    assert fit.runs < most_runs
    assert not said
    assert np.isnan([fit.chi_squared, fit.p_value]).all()
    outputs = problem.forward(*fit.samples[:50, :2].T[..., None])
    assert fit.predict(50) == pytest.approx(outputs, rel=0.02, abs=0.01 * outputs.mean())


def test_a_gain_that_the_data_cannot_tell_from_the_height_keeps_its_spread():
    # The height's prior is flat, so integrating it out divides the gain's prior by the gain.
    fit, said = fit_and_warnings(*noisy.unknown_gain(np.random.default_rng(0)).arguments)
    logs = np.log(fit.samples[:, 2])
    assert fit.converged and not said
    assert (logs.mean(), logs.std()) == pytest.approx((-(0.2**2), 0.2), abs=0.015)


def test_a_table_beside_counts_has_the_posterior_of_a_grid():
    table, rng = (SIGNAL + ERRORS).reshape(100, 2), np.random.default_rng(1)
    counts = rng.poisson(SIGNAL)

    def forward(rate, height):
        return {"table": decay(height, rate).reshape(100, 2), "counts": decay(height, rate)}

    noise = {"counts": op.Noise("poisson"), "table": op.Gaussian(0, 1.0)}
    fit = op.infer(forward, PRIOR | {"height": 20}, noise, {"table": table, "counts": counts})
    rates = np.linspace(0.6, 0.8, 401)
    outputs = decay(20, rates[:, None])
    logs = stats.norm(outputs).logpdf(table.ravel()) + stats.poisson(outputs).logpmf(counts)
    exact = weighted(rates[:, None], logs.sum(axis=1), 0)
    evidence = logsumexp(logs.sum(axis=1)) + np.log(np.diff(rates)[0] / 3)
    assert (fit.converged, fit.names) == (True, ("rate",))
    assert [*fit.mean, *fit.std] == pytest.approx([*exact.mean, *exact.std], abs=exact.std[0] / 20)
    assert fit.log_evidence == pytest.approx(evidence, abs=0.05)


def said_of(noise, y, forward=decay):
    return fit_and_warnings(forward, PRIOR | {"height": 20}, noise, y, starts=[0.7])[1]


@pytest.mark.parametrize("noise", [op.Gaussian(0, 1.0), op.Noise("normal", std=1)])
@pytest.mark.parametrize(
    ("size", "complaint"),
    [(0.5, "too well: the residuals are only 0.48 times"), (2, "residuals are 1.9")],
)
def test_residuals_that_belie_a_stated_level_are_measured(noise, size, complaint):
    said = said_of(noise, SIGNAL + size * ERRORS)
    assert complaint in said
    assert "loguniform" in said


@pytest.mark.parametrize(
    ("noise", "y", "complaint"),
    [
        (op.Noise("poisson"), np.round(SIGNAL * np.exp(ERRORS)), "scatter far more"),
        (op.Noise("poisson"), np.round(SIGNAL), "scatter far less"),
        (op.Noise("student", scale=0.1, dof=5), SIGNAL + ERRORS, "scatter far more"),
        (op.Noise("lognormal", std=1), SIGNAL * np.exp(ERRORS / 2), "too well"),
    ],
)
def test_gross_misfit_of_another_family_is_reported(noise, y, complaint):
    assert complaint in said_of(noise, y)


@pytest.mark.parametrize(
    ("noise", "y"),
    [
        (op.Gaussian(0, 1.0), SIGNAL + ERRORS),
        (op.Noise("normal", std=stats.loguniform(1e-3, 1e3)), SIGNAL + 5 * ERRORS),
        (op.Noise("normal", relative=0.1), SIGNAL * (1 + 0.1 * ERRORS)),
        (op.Noise("student", scale=1, dof=1), stats.cauchy.ppf(stats.norm.cdf(ERRORS), SIGNAL)),
        (op.Noise("poisson"), stats.poisson.ppf(stats.norm.cdf(ERRORS), SIGNAL)),
    ],
)
def test_noise_that_is_as_stated_raises_no_alarm(noise, y):
    assert said_of(noise, y) == ""


def test_a_count_that_the_model_all_but_rules_out_is_reported():
    def forward(height, rate):
        return np.append(decay(height, rate)[::10], 1e-10)

    y = np.append(np.random.default_rng(0).poisson(SIGNAL[::10]), 1)
    assert "next to no chance to 1 of the counts" in said_of(op.Noise("poisson"), y, forward)


def test_a_likelihood_that_is_nan_everywhere_is_named():
    def broken(y, outputs):
        return np.full(len(outputs), np.nan)

    with pytest.raises(ValueError, match="the likelihood broken returned NaN"):
        op.infer(decay, PRIOR, op.Noise(broken), SIGNAL)


def test_outputs_that_are_always_out_of_range_are_named():
    with pytest.raises(ValueError, match="out of range for poisson"):
        op.infer(lambda x: -decay(*x), PRIOR, op.Noise("poisson"), np.round(SIGNAL))


def test_the_output_that_is_out_of_range_is_named_with_its_value():
    def forward(x):
        return {"a": x, "b": pd.Series([0.5, 0.1, 45], ["May", "June", "July"])}

    noise = {"a": op.Gaussian(0, 1), "b": op.Noise("binomial", trials=9)}
    with pytest.raises(ValueError, match=r"1 of the 2 .*output\['b'\]\[2\] \(July\) is 45\."):
        op.infer(forward, [stats.norm()], noise, {"a": 1, "b": [np.nan, 1, 4]})


@pytest.mark.parametrize(
    ("prior", "is_within_reach"), [(stats.norm(), True), (stats.truncnorm(-1, 100), False)]
)
def test_data_far_in_a_priors_tail_give_the_closed_form_or_no_convergence(prior, is_within_reach):
    y = 45 + 0.01 * ERRORS[:20]
    arguments = lambda x: np.full(20, x[0]), [prior], op.Gaussian(0, 1e-4), y
    fit, _ = fit_and_warnings(*arguments, max_runs=200)
    assert fit.converged == is_within_reach
    if is_within_reach:
        assert fit.mean[0] == pytest.approx(y.sum() / (20 + 1e-4), abs=2e-4)
