"""Growth with n under structured noise, and a stream too long to hold."""

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded, subspace_angles
from scipy.sparse.linalg import aslinearoperator, cg

import obsproj as op
from benchmarks.measure import agree, compare, measure, row

PRIOR = op.Gaussian(np.zeros(30), 1)
BAND = np.array([2, 0.8, 0.6, 0.4, 0.2])


def banded_matrix(size):
    offsets = np.arange(-4, 5)
    return sparse.diags_array(BAND[np.abs(offsets)], offsets=offsets, shape=(size, size)).tocsr()


# Each form gives a function that builds our covariance, and a solve written by hand.
def banded(size):
    matrix, band = banded_matrix(size), np.tile(BAND[:, None], size)
    return lambda: matrix, lambda x: solveh_banded(band, x, lower=True, check_finite=False)


def blocks_of_ten(size):
    stack = np.linspace(1, 2, size // 10)[:, None, None] * (np.eye(10) + 0.5)

    def solve(x):
        return np.linalg.solve(stack, x.reshape(len(stack), 10, -1)).reshape(x.shape)

    return lambda: op.BlockDiagonal(stack), solve


def low_rank(size):
    variances, factor = np.linspace(1, 2, size), np.cos(np.outer(range(size), range(5)))

    def solve(x):
        scaled, result = factor / variances[:, None], x / variances[:, None]
        result -= scaled @ np.linalg.solve(np.eye(5) + factor.T @ scaled, scaled.T @ x)
        return result

    return lambda: op.DiagonalPlusLowRank(variances, factor), solve


def operator(size):
    action = aslinearoperator(banded_matrix(size))
    return lambda: action, lambda x: np.array([cg(action, b, rtol=1e-12)[0] for b in x.T.copy()]).T


FORMS = [
    ("noise with 9 diagonals", banded, "`solveh_banded`", 6),
    ("noise in blocks of 10", blocks_of_ten, "a stacked `solve`", 6),
    ("diagonal noise plus rank 5", low_rank, "Woodbury's formula", 6),
    ("banded noise as an operator", operator, "`cg` on each column", 5),
]


def scaling():
    """The times include factoring the noise."""
    design = np.random.default_rng(0).standard_normal((10**6, 30)) * np.geomspace(1, 0.01, 30)
    return [_growth(design[: 10**power], *form, power) for *form, power in FORMS]


def _growth(design, name, form, baseline, power):
    def mi(rows, covariance):
        return op.project(op.Moments.linear(rows, PRIOR), op.Gaussian(0, covariance()), 10).basis

    def by_hand():
        weighted = solve(design)
        values, vectors = np.linalg.eigh(design.T @ weighted)
        return weighted @ (vectors / np.sqrt(values))[:, -10:]

    tenth = design[: len(design) // 10]
    (covariance, solve), (small_covariance, _) = form(len(design)), form(len(tenth))
    small = measure(lambda: mi(tenth, small_covariance), 2)
    ours, plain = compare(lambda: mi(design, covariance), by_hand, repeats=2)
    check = agree("subspaces", subspace_angles(ours.result[::97], plain.result[::97]).max(), 1e-8)
    check += (
        f"; {ours.seconds / small.seconds:.0f} times the time and "
        f"{ours.megabytes / small.megabytes:.0f} times the memory of n / 10"
    )
    work = f"MI, {name}, n = 10{'⁵⁶'[power - 5]}"
    return row(work, ours, plain.seconds, check, baseline=baseline)


def streaming():
    """200 blocks of 50,000 observations. Four are drawn beforehand, and used in turn."""
    rng, variances = np.random.default_rng(0), np.linspace(1, 2, 50_000)
    noise, truth = op.Gaussian(0, variances), rng.standard_normal(30)
    designs = rng.standard_normal((4, 50_000, 30)) * np.geomspace(1, 1e-3, 30)
    stream = [(design, design @ truth + noise.sample(1, rng)[0]) for design in designs] * 50

    def accumulate():
        halves = op.Accumulator(PRIOR), op.Accumulator(PRIOR)
        for index, (design, y) in enumerate(stream):
            halves[index % 2].add(design, noise, y)
        halves[0].merge(halves[1])
        return halves[0].posterior(30).mean

    def by_hand():
        precision, pull, std = np.eye(30), np.zeros(30), np.sqrt(variances)
        for design, y in stream:
            white = design / std[:, None]
            precision += white.T @ white
            pull += (y / std) @ white
        return np.linalg.solve(precision, pull)

    ours, plain = compare(accumulate, by_hand, repeats=2)
    check = agree("posterior means", np.abs(ours.result - plain.result).max(), 1e-9)
    work = "streaming, n = 10⁷, q = 30"
    return [row(work, ours, plain.seconds, check, baseline="the normal equations")]
