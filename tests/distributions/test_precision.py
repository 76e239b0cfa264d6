"""Covariances are judged at the precision that they were saved or are computed with."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import obsproj as op

INDEX = np.arange(60)
DECAYING = 0.03 * 0.5 ** abs(INDEX[:, None] - INDEX)
DESIGN = np.random.default_rng(0).standard_normal((60, 2))


def through_text(form):
    return np.vectorize(lambda value: float(form % value))


SAVED = {
    "float32": lambda matrix: matrix.astype(np.float32),
    "float32, widened": lambda matrix: matrix.astype(np.float32).astype(float),
    "float32, as text": lambda matrix: matrix.astype(np.float32).astype(str).astype(float),
    "4 decimals": through_text("%.4f"),
    "8 decimals": through_text("%.8f"),
    "6 digits": through_text("%.5e"),
    "10 digits": through_text("%.10g"),
}


@pytest.fixture(autouse=True)
def warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("saved", SAVED)
def test_rounding_does_not_make_a_singular_matrix_regular(saved, form):
    rng = np.random.default_rng(0)
    for _ in range(20):
        matrix = SAVED[saved](np.cov(0.1 * rng.standard_normal((30, 30))))
        with pytest.raises((ValueError, UserWarning), match="singular"):
            op.Gaussian(0, form(matrix))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("saved", SAVED)
def test_regular_matrices_pass_in_silence(saved, form):
    estimate = np.cov(0.1 * np.random.default_rng(0).standard_normal((30, 60)))
    for matrix in map(SAVED[saved], (estimate, DECAYING)):
        assert_allclose(op.Gaussian(0, form(matrix)).cov, matrix, atol=1e-15)


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 0.999999], [0.999999, 1]],
        [[1, 0.9, 0.8], [0.9, 1, 0.9], [0.8, 0.9, 1]],
        [[2, 3], [3, 5]],
        np.ones((50, 50)) + 1e-9 * np.eye(50),
        np.float32(np.ones((50, 50)) + 2.0**-20 * np.eye(50)),
        np.float32(np.exp(-0.5 * ((INDEX[:, None] - INDEX) / 8) ** 2) + 2e-6 * np.eye(60)),
    ],
)
def test_nearly_singular_matrices_that_are_exact_enough_pass_in_silence(matrix):
    assert_allclose(op.Gaussian(0, matrix).cov, matrix, atol=1e-12)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("saved", "last"), [("4 decimals", 1e-4), ("8 decimals", 1e-8), ("6 digits", 1e-7)]
)
def test_triangles_may_differ_in_the_last_digit_only(saved, last, form):
    matrix = SAVED[saved](DECAYING * np.pi / 3)
    matrix[5, 6] += last
    assert_allclose(op.Gaussian(0, form(matrix)).cov, (matrix + matrix.T) / 2, atol=1e-15)
    matrix[5, 6] += 50 * last
    with pytest.raises(ValueError, match="not symmetric"):
        op.Gaussian(0, form(matrix))


def operators():
    single, buffer = DECAYING.astype(np.float32), np.empty(60)

    def overwriting(x):
        x[...] = DECAYING @ x
        return x

    return {
        "float32": (lambda x: single @ x.astype(np.float32), np.float32),
        "float32 inside": (lambda x: (single @ x.astype(np.float32)) * np.float64(1.0), float),
        "one buffer": (lambda x: np.matmul(DECAYING, x.ravel(), out=buffer), float),
        "overwrites its argument": (overwriting, float),
        "flat vectors only": (lambda x: np.einsum("ij,j", DECAYING, x), float),
        "imaginary round-off": (lambda x: np.fft.ifft(np.fft.fft(DECAYING @ x.ravel())), float),
    }


@pytest.mark.parametrize("name", operators())
def test_operators_as_users_write_them(name):
    matvec, dtype = operators()[name]
    noise = op.Gaussian(0, LinearOperator((60, 60), matvec, dtype=dtype))
    moments, y = op.Moments.linear(DESIGN, op.Gaussian(0, 1.0)), DESIGN @ [1, -1]
    got = op.project(moments, noise).posterior(y)
    cov = np.linalg.inv(np.eye(2) + DESIGN.T @ np.linalg.solve(DECAYING, DESIGN))
    assert_allclose(got.mean, cov @ DESIGN.T @ np.linalg.solve(DECAYING, y), atol=1e-5)
    assert_allclose(got.std**2, cov.diagonal(), rtol=1e-5)
    assert_allclose(noise.std**2, 0.03, rtol=1e-6)


@pytest.mark.parametrize(
    ("matvec", "dtype", "complaint"),
    [
        (lambda x: (1 + 1j) * x, float, "complex"),
        (lambda x: x + 0j, complex, "complex"),
        (lambda x: x + x**3, float, "not linear"),
    ],
)
def test_bad_operators_are_refused(matvec, dtype, complaint):
    with pytest.raises(ValueError, match=complaint):
        op.Gaussian(0, LinearOperator((60, 60), matvec, dtype=dtype))
