"""Growth with n under structured noise, and a stream too long to hold."""

import resource

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import obsproj as op
from benchmarks.measure import Measured, agree, measure, row, timed

PRIOR = op.Gaussian(np.zeros(30), 1)


def banded(size):
    offsets = np.arange(-4, 5)
    return sparse.diags_array(
        1 - np.abs(offsets) / 5 + (offsets == 0), offsets=offsets, shape=(size, size)
    )


FORMS = {
    "diagonal": lambda size: np.linspace(1, 2, size),
    "banded": banded,
    "block-diagonal": lambda size: op.BlockDiagonal(
        np.broadcast_to(np.eye(10) + 0.5, (size // 10, 10, 10))
    ),
    "diagonal plus rank-5": lambda size: op.DiagonalPlusLowRank(
        1, np.cos(np.outer(range(size), range(5)))
    ),
    "operator (CG)": lambda size: aslinearoperator(banded(size)),
}


def scaling():
    """The times include building and factoring the noise."""
    design = np.random.default_rng(0).standard_normal((10**6, 30)) * np.geomspace(1, 0.01, 30)
    return [_growth(name, form, design) for name, form in FORMS.items()]


def _growth(name, form, design):
    def work(size):
        return op.project(op.Moments.linear(design[:size], PRIOR), op.Gaussian(0, form(size)), 10)

    small, large = measure(lambda: work(10**5), 2), measure(lambda: work(10**6), 1)
    basis = large.result.basis
    whiteness = np.abs(basis.T @ (op.Gaussian(0, form(10**6)).cov @ basis) - np.eye(10)).max()
    time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    check = f"from n = 10⁵: time × {time:.0f}, memory × {memory:.1f}"
    return row(
        f"MI, {name} noise, n = 10⁶",
        large,
        check=f"{check}; {agree('VᵀC_E V and I', whiteness, 1e-9)}",
    )


def blocks(count, size=50_000):
    rng = np.random.default_rng(0)
    noise, truth = op.Gaussian(np.zeros(size), np.linspace(1, 2, size)), rng.standard_normal(30)
    for _ in range(count):
        design = rng.standard_normal((size, 30)) * np.geomspace(1, 1e-3, 30)
        yield design, noise, design @ truth + noise.sample(1, rng)[0]


def accumulate(count):
    halves = op.Accumulator(PRIOR), op.Accumulator(PRIOR)
    for index, block in enumerate(blocks(count)):
        halves[index % 2].add(*block)
    halves[0].merge(halves[1])
    return halves[0]


def streaming():
    """The time includes drawing the data, and the memory is that of the whole process."""
    total, seconds = timed(lambda: accumulate(200))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    assert total.observations == 10**7

    designs, noises, measurements = zip(*blocks(20), strict=True)
    noise = op.Gaussian(0, np.concatenate([each.std**2 for each in noises]))
    whole = op.project(op.Moments.linear(np.vstack(designs), PRIOR), noise, 10)
    expected, found = whole.posterior(np.concatenate(measurements)), accumulate(20).posterior(10)
    difference = max(
        np.abs(found.mean - expected.mean).max(), np.abs(found.std / expected.std - 1).max()
    )
    check = agree("at n = 10⁶, streamed and one-piece posteriors", difference, 1e-9)
    return [row("streaming, n = 10⁷", Measured(None, seconds, megabytes), check=check)]
