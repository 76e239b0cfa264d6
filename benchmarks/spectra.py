"""MI against general eigensolvers. Our times include building the Gaussians and the moments."""

import numpy as np
from scipy.linalg import eigh, subspace_angles, svd
from sklearn.decomposition import PCA

import obsproj as op
from benchmarks.measure import agree, measure, row, timed
from obsproj.paper.studies.regression import model as regression


def mi(design, noise, rank, prior=1.0):
    return op.project(op.Moments.linear(design, op.Gaussian(0, prior)), op.Gaussian(0, noise), rank)


def dense_noise():
    model = regression.build_model(3000, 30, 1.0, 17)
    design, root = model["design"], model["prior"]["cov"]["lower"]
    noise = np.asarray(regression.build_noise(model, 0.6, 0.05, 1e-3).cov)
    prior = root @ root.T
    signal = design @ prior @ design.T
    ours = measure(lambda: mi(design, noise, 30, prior), 5)
    (_, vectors), seconds = timed(lambda: eigh(signal, noise, subset_by_index=(2970, 2999)), 3)
    check = agree("subspaces", subspace_angles(ours.result.basis, vectors).max(), 1e-7)
    return [row("MI, dense noise, n = 3,000", ours, seconds, check)]


def diagonal_noise():
    rng = np.random.default_rng(0)
    std = rng.uniform(0.5, 2, 10**6)
    left, right = (np.linalg.qr(rng.standard_normal((rows, 30)))[0] for rows in (10**6, 30))
    return [line for condition in (1e1, 1e10) for line in _tall_case(left, right, std, condition)]


def _tall_case(left, right, std, condition):
    """The singular vectors are known, so both results are held against the truth."""
    design = std[:, None] * (left * np.geomspace(condition, 1, 30) @ right)
    ours = measure(lambda: mi(design, std**2, 30))
    (vectors, *_), seconds = timed(
        lambda: svd(
            design / std[:, None], full_matrices=False, overwrite_a=True, check_finite=False
        ),
        3,
    )

    def error(found):
        return np.linalg.norm(found * np.sign(np.sum(found * left, axis=0)) - left, axis=0).max()

    our_error, their_error = error(std[:, None] * ours.result.basis), error(vectors)
    # The Gram iteration stops at a condition number of 1e4, which is 1e-12 in double precision.
    assert our_error <= max(2 * their_error, 1e-12), (our_error, their_error)
    check = f"error {our_error:.0e}, SVD's {their_error:.0e}"
    check += f"; allocates {ours.megabytes * 1e6 / design.nbytes:.1f} designs"
    work = f"MI, diagonal noise, n = 10⁶, condition {condition:.0e}"
    _, floor = timed(lambda: design.T @ design, 5)
    check += f"; {ours.seconds / floor:.0f} times one BᵀB"
    return [row(work, ours, seconds, check)]


def samples():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 10))
    a = np.tanh(x @ (rng.standard_normal((10, 10**5)) * np.geomspace(1, 0.2, 10)[:, None]) / 3)
    ours = measure(lambda: op.project(op.Moments.from_samples(x, a), op.Gaussian(0, 1), 10))
    pca, seconds = timed(lambda: PCA(10, svd_solver="randomized", random_state=0).fit(a), 3)
    check = agree("subspaces", subspace_angles(ours.result.basis, pca.components_.T).max(), 1e-4)
    return [row("MI from 200 samples, n = 10⁵, r = 10", ours, seconds, check)]
