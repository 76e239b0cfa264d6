"""MI against a few lines of NumPy and SciPy. Our times include the Gaussians and the moments."""

import numpy as np
from scipy.linalg import cholesky, eigh, solve_triangular, subspace_angles, svd

import obsproj as op
from benchmarks.measure import agree, compare, duration, row
from obsproj.paper.studies.regression import model as regression


def mi(design, noise, rank, prior=1.0):
    moments = op.Moments.linear(design, op.Gaussian(0, prior))
    return op.project(moments, op.Gaussian(0, noise), rank).basis


def dense_noise():
    model = regression.build_model(3000, 30, 1.0, 17)
    design, root = model["design"], model["prior"]["cov"]["lower"]
    noise = np.asarray(regression.build_noise(model, 0.6, 0.05, 1e-3).cov)
    prior = root @ root.T

    def by_hand():
        lower = cholesky(noise.T, lower=True, check_finite=False)
        signal = design @ cholesky(prior, lower=True)
        white = solve_triangular(lower, signal, lower=True, check_finite=False)
        left = svd(white, full_matrices=False, check_finite=False)[0]
        return solve_triangular(lower, left, lower=True, trans="T", check_finite=False)

    ours, plain = compare(lambda: mi(design, noise, 30, prior), by_hand, repeats=5)
    check = agree("subspaces", subspace_angles(ours.result, plain.result).max(), 1e-7)
    work = "MI, dense noise, n = 3,000, q = 30"
    return [row(work, ours, plain.seconds, check, baseline="Cholesky and a thin SVD")]


def diagonal_noise():
    rng = np.random.default_rng(0)
    std = rng.uniform(0.5, 2, 10**6)
    left, right = (np.linalg.qr(rng.standard_normal((rows, 30)))[0] for rows in (10**6, 30))

    def error(measured):
        """The singular vectors are known, so each result is held against the truth."""
        found = std[:, None] * measured.result
        return np.linalg.norm(found * np.sign(np.sum(found * left, axis=0)) - left, axis=0).max()

    def design_of(condition):
        return std[:, None] * (left * np.geomspace(condition, 1, 30) @ right)

    design = design_of(10)
    ours, gram = compare(lambda: mi(design, std**2, 30), lambda: by_gram(design, std), repeats=5)
    # Our Gram iteration stops at a condition number of 1e4, which is 1e-12 in double precision.
    assert error(ours) <= 1e-12, error(ours)
    check = f"error {error(ours):.0e}, the baseline's {error(gram):.0e}"
    work = "MI, diagonal noise, n = 10⁶, q = 30"
    rows = [row(work, ours, gram.seconds, check, baseline="a Gram matrix and `eigh`")]

    design = design_of(1e10)
    ours, thin, gram = compare(
        lambda: mi(design, std**2, 30),
        lambda: by_svd(design, std),
        lambda: by_gram(design, std),
        repeats=2,
    )
    assert error(ours) <= 2 * error(thin), (error(ours), error(thin))
    check = (
        f"error {error(ours):.0e}, the baseline's {error(thin):.0e}; the Gram matrix takes "
        f"{duration(gram.seconds)}, with an error of {error(gram):.1g}"
    )
    work = "the same, condition number 10¹⁰"
    return [*rows, row(work, ours, thin.seconds, check, baseline="a thin SVD")]


def by_gram(design, std):
    white = design / std[:, None]
    values, vectors = np.linalg.eigh(white.T @ white)
    basis = white @ (vectors / np.sqrt(np.abs(values)))[:, ::-1].copy()
    basis /= std[:, None]
    return basis


def by_svd(design, std):
    white = np.divide(design, std[:, None], order="F")
    basis = svd(white, full_matrices=False, overwrite_a=True, check_finite=False)[0]
    basis /= std[:, None]
    return basis


def samples():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 10))
    a = np.tanh(x @ (rng.standard_normal((10, 10**5)) * np.geomspace(1, 0.2, 10)[:, None]) / 3)

    def by_hand():
        anomalies = a - a.mean(axis=0)
        values, vectors = eigh(anomalies @ anomalies.T, subset_by_index=(190, 199))
        return ((vectors / np.sqrt(values)).T @ anomalies).T

    ours, plain = compare(
        lambda: op.project(op.Moments.from_samples(x, a), op.Gaussian(0, 1), 10).basis, by_hand
    )
    check = agree("subspaces", subspace_angles(ours.result, plain.result).max(), 1e-7)
    work = "MI from 200 runs, n = 10⁵, r = 10"
    return [row(work, ours, plain.seconds, check, baseline="the runs' Gram matrix and `eigh`")]
