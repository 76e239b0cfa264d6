"""The scikit-learn transformer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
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


@parametrize_with_checks([op.ObservationProjector(), op.ObservationProjector(1, noise=0.5)])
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
        ({"method": "kld"}, 100, "use 'ekld' or 'mi'"),
    ],
)
def test_refusals(options, count, complaint):
    with pytest.raises(ValueError, match=complaint):
        op.ObservationProjector(**options).fit(OUTPUTS[:count], PARAMETERS[:count])
