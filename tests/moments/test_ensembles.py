"""Ensembles as they come: failed runs, wild values, fixed parameters, offsets."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import assert_gaussian

import obsproj as op
from obsproj.moments.simulate import simulate
from obsproj.moments.spectrum import decompose

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
DESIGN = RNG.standard_normal((30, 2))
Y = DESIGN @ [1, -1] + 0.1 * RNG.standard_normal(30)
PRIOR, NOISE = op.Gaussian([0, 0], 1.0), op.Gaussian(0, 0.01)
X = PRIOR.sample(200, RNG)


def textbook(x=X, rows=slice(None)):
    """The posterior under the sample's prior."""
    precision, design = np.linalg.inv(np.cov(x.T)), DESIGN[rows]
    cov = np.linalg.inv(precision + design.T @ design / 0.01)
    return cov @ (design.T @ Y[rows] / 0.01 + precision @ x.mean(axis=0)), cov


def fitted(x, a, y=Y, noise=NOISE):
    return op.project(op.Moments.from_samples(x, a), noise).posterior(y)


@pytest.mark.parametrize("failure", [np.nan, np.inf, np.ma.masked])
def test_failed_runs_are_left_out_and_named(failure):
    a = np.ma.array(X @ DESIGN.T)
    a[17], a[123, 4] = failure, failure
    with pytest.warns(UserWarning, match="2 of 200 runs failed.*row indices 17, 123"):
        result = fitted(X, list(a))
    assert_gaussian(result, textbook(np.delete(X, [17, 123], axis=0)))


def test_runs_that_raise_are_left_out_with_their_error():
    def forward(x):
        if x[0] > 2:
            raise RuntimeError("solver diverged")
        return DESIGN @ x

    with pytest.warns(UserWarning, match="runs failed.*solver diverged"):
        moments = op.Moments.monte_carlo(forward, PRIOR, 200, rng=1)
    x = PRIOR.sample(200, 1)
    assert_gaussian(op.posterior(moments, NOISE, Y), textbook(x[x[:, 0] <= 2]))
    with pytest.raises(ValueError, match=r"all 5 runs.*solver diverged"):
        op.Moments.monte_carlo(forward, op.Gaussian([9, 0], 0.1), 5)


def test_a_chaos_does_without_failed_nodes_if_it_can():
    def forward(x):
        return DESIGN @ x * (np.nan if x.sum() > 5 else 1)

    with pytest.warns(UserWarning, match="1 of the chaos's 25 runs failed"):
        moments = op.Moments.polynomial_chaos(forward, PRIOR)
    assert_allclose(moments.cross_covariance, DESIGN, atol=1e-12)
    with pytest.raises(ValueError, match="do not determine an expansion"):
        op.Moments.polynomial_chaos(lambda x: x * (np.nan if x > 2 else 1), op.Gaussian([0], 1))


@pytest.mark.parametrize("estimate", [op.Moments.monte_carlo, op.Moments.polynomial_chaos])
def test_an_executor_and_a_store_change_nothing_but_the_cost(estimate, tmp_path):
    calls = []

    def forward(x):
        calls.append(x)
        return np.tanh(DESIGN @ x)

    expected = estimate(forward, PRIOR, 6)
    runs = len(calls)
    with ThreadPoolExecutor(2) as executor:
        first = estimate(forward, PRIOR, 6, executor=executor, store=tmp_path)
    second = estimate(forward, PRIOR, 6, store=tmp_path)
    assert len(calls) == 2 * runs + 3
    for moments in (first, second):
        assert_allclose(moments.factor, expected.factor, atol=1e-14)


def test_an_output_that_no_run_gives_is_refused():
    a = X @ DESIGN.T
    a[:, 3] = np.nan
    with pytest.raises(ValueError, match="every run, in column 3"):
        op.Moments.from_samples(X, a)


@pytest.mark.parametrize("value", [-1e30, 1e300, 9.97e36, -9999, -999])
@pytest.mark.parametrize("runs", [[4], [4, 50, 51]])
def test_wild_values_are_left_out_and_named(value, runs):
    a = X @ DESIGN.T
    a[runs, 0] = value
    with pytest.warns(UserWarning, match=r"wild value.*column 0 of a\): row ind(ex|ices) 4"):
        result = fitted(X, a)
    assert_gaussian(result, textbook(np.delete(X, runs, axis=0)))


def test_a_wild_value_is_found_in_a_constant_output_and_among_the_parameters():
    x, a = X.copy(), np.column_stack([X @ DESIGN.T, np.zeros(200)])
    x[7, 1], a[9, -1] = -9999, 1e30
    with pytest.warns(UserWarning, match="row indices 7, 9"):
        result = fitted(x, a, np.append(Y, 0))
    assert_gaussian(result, textbook(np.delete(X, [7, 9], axis=0)))


def test_a_milder_outlier_that_decides_the_error_bars_is_named():
    a = X @ DESIGN.T
    a[4, 6] = 30 * np.abs(a[:, 6]).max()
    with pytest.warns(UserWarning, match="run 4 is so unlike the others"):
        fitted(X, a, noise=op.Gaussian(0, 1e-4))


@pytest.mark.parametrize("seed", range(5))
def test_heavy_tails_and_narrow_peaks_are_not_wild(seed):
    x = np.random.default_rng(seed).standard_normal((50, 2))
    peaks = np.exp(-((np.linspace(-6, 6, 200) - x[:, :1]) ** 2) / 0.02)
    continuum = 1 + 1e-3 * x[:, 1:]
    for a in (np.exp(x @ DESIGN.T), peaks, continuum + peaks, np.maximum(x - 2, 0)):
        assert_allclose(op.Moments.from_samples(x, a).mean, a.mean(axis=0), atol=1e-15)


def test_fill_values_are_found_in_however_many_runs():
    a = X @ DESIGN.T
    a[np.arange(60), np.arange(60) % 30] = -9999
    with pytest.warns(UserWarning, match="60 of 200 runs gave a wild value"):
        assert_gaussian(fitted(X, a), textbook(X[60:]))


def test_fixed_and_tied_parameters_leave_the_others_their_posterior(tmp_path):
    x = np.column_stack([X[:, 0], np.full(200, 0.3), X[:, 1], X @ [1, 2]])
    moments, lift = (
        op.Moments.from_samples(x, X @ DESIGN.T),
        np.array([[1, 0], [0, 0], [0, 1], [1, 2]]),
    )
    mean, cov = textbook()
    for method in ("mi", "kld", "cca", "moped"):
        options = {"method": method, "y": Y, "forward": lambda x: DESIGN @ x[[0, 2]]}
        op.project(moments, NOISE, **options).save(tmp_path / "p.npz")
        result = op.Projection.load(tmp_path / "p.npz").posterior(Y)
        assert_gaussian(result, (lift @ mean + [0, 0.3, 0, 0], lift @ cov @ lift.T), 1e-7)
    assert result.std[1] == 0
    assert (result.sample(3, 0)[:, 1] == 0.3).all()


def test_a_constant_output_gets_no_weight():
    a = X @ DESIGN.T
    a[:, 0] = 1e20 / 3
    projection = op.project(op.Moments.from_samples(X, a), NOISE)
    assert projection.rank == 2
    assert not projection.basis[0].any()
    assert_gaussian(projection.posterior(Y), textbook(rows=slice(1, None)))


@pytest.mark.parametrize("method", ["mi", "kld", "pca-y", "sketch", "moped"])
@pytest.mark.parametrize("as_matrix", [False, True])
def test_an_observation_of_infinite_variance_gets_no_weight(method, as_matrix, tmp_path):
    variances = np.append(np.inf, np.full(29, 0.01))
    noise = op.Gaussian(0, np.diag(variances) if as_matrix else variances)
    moments, y = op.Moments.from_samples(X, X @ DESIGN.T), np.append(np.nan, Y[1:])
    op.project(moments, noise, 29, method=method, y=y, forward=DESIGN.dot).save(tmp_path / "p.npz")
    projection = op.Projection.load(tmp_path / "p.npz")
    assert not projection.basis[0].any()
    for result in (
        projection.posterior(y),
        projection.posterior(Y),
        op.posterior(moments, noise, y),
    ):
        assert_gaussian(result, textbook(rows=slice(1, None)), 1e-7)
    y[1] = np.nan
    with pytest.warns(UserWarning, match="at index 1: .*other 28"):
        assert_gaussian(projection.posterior(y), textbook(rows=slice(2, None)))


def test_an_accumulator_ignores_infinite_variances():
    noise = op.Gaussian(0, np.append(np.inf, np.full(29, 0.01)))
    accumulator = op.Accumulator(op.Gaussian(X.mean(axis=0), np.cov(X.T)))
    accumulator.add(DESIGN, noise, np.append(np.nan, Y[1:]))
    accumulator.add(DESIGN, op.Gaussian(0, np.inf), Y)
    assert_gaussian(accumulator.posterior(), textbook(rows=slice(1, None)))
    assert accumulator.observations == 29
    assert not accumulator.basis(DESIGN, noise)[0].any()


@pytest.mark.parametrize(("offset", "dtype"), [(1e5, float), (1e10, float), (300, np.float32)])
@pytest.mark.parametrize(("curvature", "rank"), [(0, 2), (0.1, 5)])
def test_an_offset_does_not_raise_the_rank(offset, dtype, curvature, rank):
    def forward(x):
        return (DESIGN @ x + curvature * (DESIGN @ x) ** 2 + offset).astype(dtype)

    for moments in (
        op.Moments.monte_carlo(forward, PRIOR, 25),
        op.Moments.monte_carlo(forward, PRIOR, 300),
        op.Moments.polynomial_chaos(forward, PRIOR),
    ):
        assert op.project(moments, NOISE).rank == rank


def test_too_many_samples_are_refused_before_they_are_drawn():
    with pytest.raises(ValueError, match="samples is 100000000, but the limit"):
        op.Moments.monte_carlo(np.exp, PRIOR, 100_000_000)
    with pytest.raises(ValueError, match="GB of memory"):
        op.Moments.monte_carlo(np.exp, op.Gaussian(np.zeros(10**6), 1), 10**6)
    with pytest.raises(ValueError, match="GB of memory"):
        op.Moments.monte_carlo(lambda x: np.zeros(10**6), PRIOR, 10**6)


def test_a_model_may_return_a_column():
    moments = op.Moments.monte_carlo(lambda x: (DESIGN @ x)[:, None], PRIOR, 50)
    assert_gaussian(op.posterior(moments, NOISE, Y), textbook(PRIOR.sample(50, 0)))


def test_an_output_that_would_drown_the_others_is_refused():
    def forward(x):
        return np.append(-1e30 if x[0] > 0.5 else 0, DESIGN @ x)

    for estimate in (op.Moments.monte_carlo, op.Moments.polynomial_chaos):
        moments = estimate(forward, PRIOR)
        with pytest.raises(ValueError, match="in output 0, beside which the other"):
            op.project(moments, NOISE)
    without_it = op.Gaussian(0, np.append(np.inf, np.full(30, 0.01)))
    assert op.project(moments, without_it).rank == 2


def test_the_outputs_of_a_simulation_are_held_once():
    tracemalloc.start()
    outputs = simulate(lambda x: np.full(10_000, x[0]), X, None, None).outputs
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(outputs[:, -1], X[:, 0])
    assert peak < 1.5 * outputs.nbytes


@pytest.mark.parametrize("spread", [1e2, 1e3, 1e6])
@pytest.mark.parametrize("noise_std", [1e-2, 1e-8])
def test_an_ensembles_weak_directions_are_accurate_beside_the_noise(spread, noise_std):
    rng = np.random.default_rng(0)
    x, outputs = rng.standard_normal((21, 2)), np.linalg.qr(rng.standard_normal((400, 20)))[0]
    contrasts = np.linalg.qr(np.column_stack([np.ones(21), rng.standard_normal((21, 20))]))[0]
    values = np.geomspace(1, 1 / spread, 20)
    a = np.sqrt(20) * (contrasts[:, 1:] * values) @ outputs.T
    spectrum = decompose(
        op.Moments.from_samples(x, a), op.Gaussian(np.zeros(400), noise_std**2).cov
    )
    np.testing.assert_allclose(spectrum.singular_values, values / noise_std, rtol=1e-8, atol=0)
    assert np.abs(spectrum.singular_values - values / noise_std).max() < 1e-6
    white = noise_std * spectrum.directions
    np.testing.assert_allclose(white.T @ white, np.eye(20), atol=1e-8)
