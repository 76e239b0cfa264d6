"""The scikit-learn transformer."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import obsproj as op

RNG = np.random.default_rng(0)
DESIGN, ERRORS = RNG.standard_normal((20, 3)), np.geomspace(0.2, 5, 20)
PARAMETERS = RNG.normal([1, -2, 3], [1, 2, 0.5], (4000, 3))
OUTPUTS = 7 + PARAMETERS @ DESIGN.T
NOISY = RNG.normal(OUTPUTS, ERRORS)
SUFFICIENT = DESIGN / ERRORS[:, None] ** 2


@parametrize_with_checks(
    [
        op.ObservationProjector(),
        op.ObservationProjector(1, noise=0.5),
        op.ObservationProjector(noise="correlated"),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("noise", [ERRORS**2, op.Gaussian(3, np.diag(ERRORS**2))])
def test_known_noise_gives_the_sufficient_statistics(noise):
    projector = op.ObservationProjector(tol=1e-9, noise=noise).fit(OUTPUTS, PARAMETERS)
    assert subspace_angles(projector.components_.T, SUFFICIENT).max() < 1e-8
    assert projector.transform(NOISY).shape == (4000, 3)
    assert len(projector.get_feature_names_out()) == 3


def test_estimated_noise_matches_a_regression_for_each_observation():
    projection = op.ObservationProjector().fit(NOISY, PARAMETERS).projection_
    regression = LinearRegression().fit(PARAMETERS, NOISY)
    variances = (NOISY - regression.predict(PARAMETERS)).var(axis=0, ddof=4)
    weighted, prior_precision = regression.coef_.T / variances, np.linalg.inv(np.cov(PARAMETERS.T))
    mean = np.linalg.solve(
        prior_precision + weighted @ regression.coef_,
        prior_precision @ PARAMETERS.mean(axis=0) + weighted @ (NOISY[0] - regression.intercept_),
    )
    assert_allclose(projection.posterior(NOISY[0]).mean, mean)


def test_pipeline_predicts_as_well_as_all_the_observations():
    pipeline = make_pipeline(op.ObservationProjector(), LinearRegression())
    search = GridSearchCV(pipeline, {"observationprojector__rank": [1, 3]}, cv=2)
    search.fit(NOISY, PARAMETERS)
    unreduced = LinearRegression().fit(NOISY, PARAMETERS).score(NOISY, PARAMETERS)
    assert search.best_params_ == {"observationprojector__rank": 3}
    assert search.score(NOISY, PARAMETERS) == pytest.approx(unreduced, abs=0.002)


@pytest.mark.parametrize(
    ("options", "count", "complaint"),
    [
        ({}, 100, "no noise to estimate.*pass noise"),
        ({}, 4, "too few to estimate the noise"),
        ({"noise": "correlated"}, 4, "too few to estimate the noise"),
        ({"noise": "dense"}, 100, "pass None, 'correlated'"),
        ({"method": "kld"}, 100, "use 'ekld' or 'mi'"),
    ],
)
def test_refusals(options, count, complaint):
    with pytest.raises(ValueError, match=complaint):
        op.ObservationProjector(**options).fit(OUTPUTS[:count], PARAMETERS[:count])


MODES = {"known": ERRORS**2, "independent": None, "correlated": "correlated"}


def spectra(seed, count=260):
    """Three wanted and five unrelated components, of two bands each, in 400 channels."""
    rng = np.random.default_rng(seed)
    centres, widths = rng.random((2, 8, 1)), rng.uniform(0.03, 0.1, (2, 8, 1))
    pure = np.exp(-0.5 * ((np.linspace(0, 1, 400) - centres) / widths) ** 2).sum(axis=0)
    amounts = rng.normal(3, 1, (count, 8))
    return amounts @ pure + 0.05 * rng.standard_normal((count, 400)), amounts[:, :3]


def standard_errors(projection, unseen, truth):
    results = [projection.posterior(row) for row in unseen]
    return (np.array([result.mean for result in results]) - truth) / results[0].std


def test_correlated_noise_predicts_as_well_as_partial_least_squares():
    ratios = []
    for X, y in map(spectra, range(3)):
        ours = make_pipeline(op.ObservationProjector(noise="correlated"), LinearRegression())
        pls = GridSearchCV(PLSRegression(scale=False), {"n_components": [4, 6, 8, 10, 14]})
        errors = [model.fit(X[:60], y[:60]).predict(X[60:]) - y[60:] for model in (ours, pls)]
        ratios.append(np.linalg.norm(errors[0]) / np.linalg.norm(errors[1]))
    assert max(ratios) < 1.25


@pytest.mark.filterwarnings("ignore:on held-out runs")
@pytest.mark.parametrize("rank", [None, 2])
@pytest.mark.parametrize("noise", [0.05**2, None, "correlated"])
def test_error_bars_hold_on_unseen_runs(noise, rank):
    errors = []
    for X, y in map(spectra, range(8)):
        unseen = X[60:160]
        if isinstance(noise, float):
            unseen = np.random.default_rng(0).normal(unseen, 0.05)
        projection = op.ObservationProjector(rank, noise=noise).fit(X[:60], y[:60]).projection_
        errors.append(standard_errors(projection, unseen, y[60:160]))
    assert 0.91 < np.mean(np.abs(errors) < 1.96) < 0.98


@pytest.mark.filterwarnings("ignore:on held-out runs", "ignore:y is missing")
@pytest.mark.parametrize("noise", [None, "correlated"])
def test_error_bars_hold_with_replicates_and_with_missing_values(noise):
    errors = []
    for X, y in map(spectra, range(6)):
        twice = np.tile(np.arange(60), 2)
        projection = op.ObservationProjector(noise=noise).fit(X[twice], y[twice]).projection_
        X[60:, ::40] = np.nan
        errors.append(standard_errors(projection, X[60:80], y[60:80]))
    assert 0.91 < np.mean(np.abs(errors) < 1.96) < 0.99


def test_noise_that_is_far_from_independent_is_warned_of():
    with pytest.warns(UserWarning, match="noise='correlated'"):
        op.ObservationProjector().fit(*spectra(0, 60))


def fitted(mode, change=lambda X, y: (X, y)):
    X = OUTPUTS if mode == "known" else NOISY
    return op.ObservationProjector(noise=MODES[mode]).fit(*change(X[:200].copy(), PARAMETERS[:200]))


@pytest.mark.parametrize("mode", MODES)
def test_a_constant_output_gets_no_weight(mode):
    projector = fitted(mode, lambda X, y: (np.c_[np.full(200, 0.1), X[:, 1:]], y))
    assert_allclose(projector.components_[:, 0], 0, atol=1e-12)
    assert projector.components_.shape == (3, 20)


@pytest.mark.parametrize("mode", MODES)
def test_a_fixed_parameter_leaves_the_others_as_they_were(mode):
    got = fitted(mode, lambda X, y: (X, np.c_[y, np.full(200, 0.3)])).projection_.posterior(
        NOISY[-1]
    )
    want = fitted(mode).projection_.posterior(NOISY[-1])
    assert_allclose(got.mean, [*want.mean, 0.3], atol=0.1 * want.std.min())
    assert_allclose(got.std, [*want.std, 0], rtol=0.05)


@pytest.mark.parametrize("mode", MODES)
def test_masked_and_failed_runs_are_left_out(mode):
    def spoil(X, y):
        X[3], X[17, 2] = np.nan, -999
        return list(np.ma.masked_equal(X, -999)), y

    with pytest.warns(UserWarning, match="row indices 3, 17"):
        projector = fitted(mode, spoil)
    clean = fitted(mode, lambda X, y: (np.delete(X, [3, 17], 0), np.delete(y, [3, 17], 0)))
    assert_allclose(projector.components_, clean.components_)
    with pytest.warns(UserWarning, match="rows at index 1"):
        reduced = projector.transform(np.ma.masked_equal(NOISY[:2], NOISY[1, 4]))
    assert_allclose(reduced, [clean.transform(NOISY[:1])[0], [np.nan] * 3])


@pytest.mark.parametrize("mode", MODES)
def test_labels_may_come_in_any_order(mode):
    wells, runs = [f"well{i}" for i in range(20)], [f"run{i}" for i in range(200)]
    projector = fitted(
        mode, lambda X, y: (pd.DataFrame(X, runs, wells)[::-1], pd.DataFrame(y, runs, list("abc")))
    )
    new, want = pd.DataFrame(NOISY[:5], columns=wells), fitted(mode).transform(NOISY[:5])
    for form in (new.iloc[:, ::-1], xr.DataArray(new.iloc[:, ::-1]).T):
        assert_allclose(projector.transform(form), want)
    assert projector.projection_.posterior(new.iloc[0]).names == ("a", "b", "c")
    with pytest.raises(ValueError, match="spring"):
        projector.transform(new.rename(columns={"well3": "spring"}))
