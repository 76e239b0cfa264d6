"""Each way of holding an array gives the plain array's answer, at every entry point."""

import functools
import pickle
import warnings

import autograd
import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import obsproj as op
from obsproj.base.labels import Labelled
from obsproj.distributions.gaussian import sized

RNG = np.random.default_rng(0)
NAMES = {
    "well": np.array([f"well{i}" for i in range(12)]),
    "parameter": np.array(["slope", "offset"]),
    "run": np.array([f"run{i}" for i in range(40)]),
}
NAMES["other well"], NAMES["other parameter"] = NAMES["well"], NAMES["parameter"]
DESIGN, X = RNG.standard_normal((12, 2)), RNG.standard_normal((40, 2))
VARIANCES = RNG.uniform(0.01, 0.1, 12)
MATRIX = np.diag(VARIANCES) + 0.02
Y = DESIGN @ [1, -1] + 0.1 * RNG.standard_normal(12)
DRAWS = 0.1 * RNG.standard_normal((40, 12))


def labelled(values, *dims):
    return xr.DataArray(values, {dim: NAMES[dim] for dim in dims}, dims)


def shuffled(values, *dims):
    """Each axis in an order of its own."""
    orders = {
        dim: np.roll(np.arange(len(NAMES[dim]))[::-1], 2 * axis) for axis, dim in enumerate(dims)
    }
    return labelled(values, *dims).isel(orders)


def as_in_a_file(values, *dims):
    array = shuffled(values, *dims)
    return Labelled(array.values, tuple(tuple(array[dim].values.tolist()) for dim in dims))


def in_one_buffer(values, *dims, buffers={}):  # noqa: B006
    buffer = buffers.setdefault(dims, np.empty(np.shape(values)))
    buffer[...] = values
    return buffer


def read_only(values, *dims):
    array = np.asfortranarray(values).astype(">f8")
    array.flags.writeable = False
    return array


KINDS = {
    "lists": lambda values, *dims: np.asarray(values).tolist(),
    "masked": lambda values, *dims: np.ma.array(values, mask=False),
    "list of masked": lambda values, *dims: list(np.ma.array(values, mask=False)),
    "column": lambda values, *dims: np.reshape(values, (len(values), -1)),
    "np.matrix": lambda values, *dims: np.reshape(values, (len(values), -1)).view(np.matrix),
    "float32": lambda values, *dims: np.float32(values),
    "read-only, big-endian": read_only,
    "one buffer": in_one_buffer,
    "xarray without labels": lambda values, *dims: xr.DataArray(values),
    "pandas without labels": lambda values, *dims: pd.DataFrame(values).squeeze(),
    "nullable pandas": lambda values, *dims: shuffled(values, *dims).to_pandas().astype("Float64"),
    "shuffled pandas": lambda values, *dims: shuffled(values, *dims).to_pandas(),
    "shuffled frame": lambda values, *dims: pd.DataFrame(shuffled(values, *dims).to_pandas()),
    "shuffled, transposed xarray": lambda values, *dims: shuffled(values, *dims).T,
    "shuffled file": as_in_a_file,
}

# All but the array under test is labelled, so that this one has something to be aligned to.
PRIOR = op.Gaussian(labelled([0.5, -0.5], "parameter"), labelled([1.0, 2.0], "parameter"))
NOISE = op.Gaussian(0, labelled(VARIANCES, "well"))
MOMENTS = op.Moments.linear(labelled(DESIGN, "well", "parameter"), PRIOR)
PROJECTION = op.project(MOMENTS, NOISE)
MEASURED = labelled(Y, "well")


def summary(result):
    names = list(result.names or NAMES["parameter"])
    order = [
        names.index(name) if name in names else at for at, name in enumerate(NAMES["parameter"])
    ]
    return np.r_[result.mean[order], result.std[order]]


def posterior(moments=MOMENTS, noise=NOISE, y=MEASURED):
    return summary(op.project(moments, noise).posterior(y))


def with_prior(prior):
    return posterior(op.Moments.linear(labelled(DESIGN, "well", "parameter"), prior))


def model(hold):
    return lambda x: hold(DESIGN @ x, "well")


def accumulated(design=None, y=MEASURED):
    accumulator = op.Accumulator(PRIOR)
    accumulator.add(labelled(DESIGN, "well", "parameter") if design is None else design, NOISE, y)
    return summary(accumulator.posterior())


def transformer(outputs, parameters):
    return op.ObservationProjector().fit(outputs, parameters)


RUNS, POINTS = labelled(X @ DESIGN.T, "run", "well"), labelled(X, "run", "parameter")
NOISY = RUNS + DRAWS
TRANSFORMER = transformer(NOISY, POINTS)

ENTRIES = {
    "prior mean": lambda hold: with_prior(op.Gaussian(hold([0.5, -0.5], "parameter"), 2.0)),
    "prior matrix": lambda hold: with_prior(
        op.Gaussian(0, hold([[1, 0.5], [0.5, 2]], "parameter", "other parameter"))
    ),
    "noise mean": lambda hold: posterior(
        noise=op.Gaussian(hold(Y / 9, "well"), labelled(VARIANCES, "well"))
    ),
    "noise variances": lambda hold: posterior(noise=op.Gaussian(0, hold(VARIANCES, "well"))),
    "noise matrix": lambda hold: posterior(
        noise=op.Gaussian(0, hold(MATRIX, "well", "other well"))
    ),
    "noise block": lambda hold: posterior(
        noise=op.Gaussian(0, op.BlockDiagonal([hold(MATRIX, "well", "other well")]))
    ),
    "noise diagonal": lambda hold: posterior(
        noise=op.Gaussian(0, op.DiagonalPlusLowRank(hold(VARIANCES, "well"), MEASURED))
    ),
    "noise factor": lambda hold: posterior(
        noise=op.Gaussian(0, op.DiagonalPlusLowRank(0.1, hold(Y, "well")))
    ),
    "noise draws": lambda hold: (
        sized(op.Gaussian.from_samples(hold(DRAWS, "run", "well")), 12, "noise", NOISE.names).mean
    ),
    "divergence": lambda hold: op.kl_divergence(
        op.Gaussian(Y, MATRIX, names=NAMES["well"]), op.Gaussian(hold(-Y, "well"), 0.1)
    ),
    "design": lambda hold: posterior(op.Moments.linear(hold(DESIGN, "well", "parameter"), PRIOR)),
    "log-normal design": lambda hold: posterior(
        op.Moments.lognormal(hold(DESIGN / 9, "well", "parameter"), PRIOR)
    ),
    "ensemble outputs": lambda hold: posterior(
        op.Moments.from_samples(POINTS, hold(RUNS.values, "run", "well"))
    ),
    "ensemble parameters": lambda hold: posterior(
        op.Moments.from_samples(hold(X, "run", "parameter"), RUNS)
    ),
    "monte_carlo": lambda hold: posterior(op.Moments.monte_carlo(model(hold), PRIOR, 30)),
    "polynomial_chaos": lambda hold: posterior(
        op.Moments.polynomial_chaos(model(hold), PRIOR, 1, checks=10)
    ),
    "posterior": lambda hold: summary(op.posterior(MOMENTS, NOISE, hold(Y, "well"))),
    "reduced posterior": lambda hold: summary(PROJECTION.posterior(hold(Y, "well"))),
    "kld": lambda hold: summary(
        op.project(MOMENTS, NOISE, 1, method="kld", y=hold(Y, "well")).posterior(Y)
    ),
    "moped": lambda hold: summary(
        op.project(MOMENTS, NOISE, 2, method="moped", forward=model(hold)).posterior(Y)
    ),
    "target": lambda hold: summary(
        op.project(
            MOMENTS, NOISE, target=hold([[1, 2], [0, 3]], "other parameter", "parameter")
        ).posterior(Y)
    ),
    "transform": lambda hold: PROJECTION.transform(hold(Y, "well")),
    "transform rows": lambda hold: PROJECTION.transform(hold(DRAWS, "run", "well")).sum(axis=0),
    "likelihood's y": lambda hold: PROJECTION.log_likelihood(DESIGN, hold(Y, "well"))([1, -0.9]),
    "likelihood's model": lambda hold: PROJECTION.log_likelihood(model(hold), Y)([1, -0.9]),
    "likelihood's design": lambda hold: PROJECTION.log_likelihood(
        hold(DESIGN, "well", "parameter"), Y
    )([1, -0.9]),
    "accumulator's design": lambda hold: accumulated(design=hold(DESIGN, "well", "parameter")),
    "accumulator's y": lambda hold: accumulated(y=hold(Y, "well")),
    "laplace's y": lambda hold: summary(op.laplace(DESIGN.dot, PRIOR, NOISE, hold(Y, "well"))),
    "laplace's model": lambda hold: summary(op.laplace(model(hold), PRIOR, NOISE, MEASURED)),
    "laplace's jacobian": lambda hold: summary(
        op.laplace(
            DESIGN.dot, PRIOR, NOISE, MEASURED, jacobian=lambda x: hold(DESIGN, "well", "parameter")
        )
    ),
    "reduced laplace": lambda hold: summary(
        op.laplace(model(hold), PRIOR, NOISE, hold(Y, "well"), projection=PROJECTION)
    ),
    "adapt": lambda hold: summary(
        op.adapt(model(hold), PRIOR, NOISE, hold(Y, "well"), rank=2, samples=20).posterior(MEASURED)
    ),
    "infer": lambda hold: summary(op.infer(model(hold), PRIOR, NOISE, hold(Y, "well"))),
    "transformer's X": lambda hold: summary(
        transformer(hold(NOISY.values, "run", "well"), POINTS).projection_.posterior(MEASURED)
    ),
    "transformer's y": lambda hold: summary(
        transformer(NOISY, hold(X, "run", "parameter")).projection_.posterior(MEASURED)
    ),
    "transformer's transform": lambda hold: TRANSFORMER.transform(hold(DRAWS, "run", "well")).sum(
        axis=0
    ),
}


@functools.cache
def plain_answer(entry):
    return ENTRIES[entry](lambda values, *dims: np.array(values, dtype=float))


@pytest.fixture(autouse=True)
def warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", ".*taken to follow noise")  # as DESIGN.dot is
        yield


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("entry", ENTRIES)
def test_every_kind_of_array_at_every_entry_point(entry, kind):
    sampled = entry == "infer"
    tolerance = 5e-3 if sampled else 1e-3 if kind == "float32" else 1e-5
    assert_allclose(
        ENTRIES[entry](KINDS[kind]), plain_answer(entry), rtol=tolerance, atol=tolerance / 10
    )


@pytest.mark.parametrize("as_list", [False, True])
@pytest.mark.parametrize("entry", ENTRIES)
def test_complex_numbers_are_refused(entry, as_list):
    def hold(values, *dims):
        array = np.array(values) * (1 + 1j)
        return array.tolist() if as_list else array

    with pytest.raises(ValueError, match=r"(?i)complex"):
        ENTRIES[entry](hold)


@pytest.mark.parametrize("as_list", [False, True])
@pytest.mark.parametrize("entry", ENTRIES)
def test_what_a_mask_hides_is_never_data(entry, as_list):
    def hold(values, *dims):
        array = np.ma.array(values, dtype=float, copy=True)
        array[(0,) * array.ndim] = -999
        array[(0,) * array.ndim] = np.ma.masked
        return list(array) if as_list else array

    if entry == "likelihood's model":
        assert ENTRIES[entry](hold) == -np.inf
    elif entry == "laplace's jacobian":  # differences stand in for one that has gaps
        assert_allclose(ENTRIES[entry](hold), plain_answer(entry), rtol=1e-5)
    else:
        with pytest.raises((ValueError, UserWarning), match=r"NaN|missing|finite"):
            ENTRIES[entry](hold)


@pytest.mark.parametrize("entry", ENTRIES)
def test_conflicting_labels_are_refused_by_name(entry):
    def hold(values, *dims):
        array = labelled(values, *dims)
        dim = "well" if "well" in dims else "run" if "run" in dims else "parameter"
        return array.assign_coords({dim: ["stranger", *NAMES[dim][1:]]})

    with pytest.raises(ValueError, match="stranger"):
        ENTRIES[entry](hold)


def infinite_forms():
    variances, matrix = np.r_[np.inf, VARIANCES[1:]], np.diag(VARIANCES)
    matrix[0, 0] = np.inf
    return {
        "variances": variances,
        "matrix": matrix,
        "sparse": sparse.csr_array(matrix),
        "blocks": op.BlockDiagonal([matrix[:5, :5], variances[5:]]),
        "low rank": op.DiagonalPlusLowRank(variances, np.zeros(12)),
    }


@pytest.mark.parametrize("form", infinite_forms())
def test_an_observation_of_infinite_variance_is_ignored_and_may_be_missing(form, tmp_path):
    noise, y = op.Gaussian(0, infinite_forms()[form]), np.r_[np.nan, Y[1:]]
    want = op.posterior(op.Moments.linear(DESIGN[1:], PRIOR), op.Gaussian(0, VARIANCES[1:]), Y[1:])
    op.project(MOMENTS, noise).save(tmp_path / "projection.npz")
    projection = op.Projection.load(tmp_path / "projection.npz")
    for result in (projection.posterior(y), op.laplace(DESIGN.dot, PRIOR, noise, y)):
        assert_allclose(summary(result), summary(want), rtol=1e-5)
    with_gap = projection.log_likelihood(lambda x: np.r_[np.nan, DESIGN[1:] @ x], y)
    assert with_gap([1, -1]) == pytest.approx(projection.log_likelihood(DESIGN, y)([1, -1]))


def test_a_covariance_keeps_its_values_when_the_caller_reuses_the_arrays():
    variances, factor, matrix = VARIANCES.copy(), DESIGN.copy(), MATRIX.copy()
    forms = [
        variances,
        matrix,
        op.DiagonalPlusLowRank(variances, factor),
        op.BlockDiagonal([matrix]),
    ]
    noises = [op.Gaussian(variances, form) for form in forms]
    before = [np.array(noise.cov) for noise in noises]
    for array in (variances, factor, matrix):
        array *= 4
    for noise, cov in zip(noises, before, strict=True):
        assert_allclose(noise.cov, cov)
        assert_allclose(noise.mean, VARIANCES)


def test_drawing_from_a_gaussian_that_has_no_size_warns():
    with pytest.warns(UserWarning, match="single value"):
        assert op.Gaussian(0, 0.25).sample(3, 0).shape == (3, 1)


@pytest.mark.parametrize(
    "forward",
    [
        lambda x: anp.dot(DESIGN, x),
        lambda x: anp.dot(DESIGN, x)[:, None],
        lambda x: [row[0] * x[0] + row[1] * x[1] for row in DESIGN],
        DESIGN,
    ],
)
def test_autograd_traces_the_likelihood(forward):
    x = np.array([0.3, 0.2])
    gradient = autograd.grad(PROJECTION.log_likelihood(forward, Y))(x)
    assert_allclose(gradient, DESIGN.T @ ((Y - DESIGN @ x) / VARIANCES))


def test_the_likelihood_aligns_its_parameters_and_can_be_pickled():
    likelihood = pickle.loads(pickle.dumps(PROJECTION.log_likelihood(DESIGN, Y)))
    assert likelihood(pd.Series({"offset": 2.0, "slope": 1.0})) == likelihood([1, 2])
    by_name = PROJECTION.log_likelihood(lambda x: DESIGN @ [x["slope"], x["offset"]], Y)
    assert by_name(pd.Series({"offset": 2.0, "slope": 1.0})) == pytest.approx(likelihood([1, 2]))
