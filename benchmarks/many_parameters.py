"""Many parameters: beside the dual formula, and beside iterative_ensemble_smoother.

Run with ``python -m benchmarks.many_parameters [name ...]``. Our times include building the
Gaussians and the moments. They are CPU times, so use one BLAS thread. The comparison called
``ensemble`` needs ``pip install iterative-ensemble-smoother``.
"""

import sys
import time
import tracemalloc

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

import obsproj as op
from benchmarks.measure import agree

NOISE_VARIANCE = 0.01


def cpu_time(work, repeats):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return result, min(times)


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def row(work, ours, baseline, check, repeats):
    (found, seconds), (expected, allowed) = cpu_time(ours, repeats), cpu_time(baseline, repeats)
    return (
        f"| {work} | {seconds:.3g} s | {allowed:.3g} s | {seconds / allowed:.2g} | "
        f"{peak_megabytes(ours):.0f} MB | {check(found, expected)} |"
    )


def dual_formula(design, variances, y):
    """The mean and the standard deviations, for a diagonal prior and white noise."""
    cross = design * variances
    total = cross @ design.T + NOISE_VARIANCE * np.eye(len(y))
    whitening = solve_triangular(cholesky(total, lower=True), np.eye(len(y)), lower=True)
    update = whitening @ cross
    return whitening @ y @ update, np.sqrt(variances - np.einsum("ij,ij->j", update, update))


def linear_row(kind, design, rng, repeats):
    variances = rng.uniform(0.5, 2, design.shape[1])
    y = design @ rng.standard_normal(len(variances)) + 0.1 * rng.standard_normal(design.shape[0])

    def ours():
        moments = op.Moments.linear(design, op.Gaussian(0, variances))
        result = op.project(moments, op.Gaussian(0, NOISE_VARIANCE)).posterior(y)
        return result.mean, result.std

    def check(found, expected):
        return agree("means and deviations", np.abs(np.subtract(found, expected)).max(), 1e-8)

    work = f"{kind}, n = {design.shape[0]}, q = {design.shape[1]:,}"
    return row(work, ours, lambda: dual_formula(design, variances, y), check, repeats)


def linear():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 5000)
    smooth = np.exp(-((grid[::50, None] - grid) ** 2) / 0.02) / 30
    places = rng.integers(100, size=10**6), rng.integers(10**6, size=10**6)
    rays = sparse.csr_array((rng.random(10**6), places), shape=(100, 10**6))
    yield linear_row("dense design", rng.standard_normal((100, 5000)), rng, 20)
    yield linear_row("smoothing kernel", smooth, rng, 20)
    yield linear_row("sparse design", rays, rng, 2)
    yield linear_row("dense design", rng.standard_normal((100, 10**6)), rng, 2)


def ensemble():
    from iterative_ensemble_smoother import ESMDA

    rng, size, runs = np.random.default_rng(0), 10**5, 100
    fields = rng.standard_normal((runs + 1, 20)) @ rng.standard_normal((20, size)) / 5
    fields += 0.3 * rng.standard_normal(fields.shape)
    x, a, y = fields[1:], np.tanh(fields[1:]), np.tanh(fields[0]) + 0.1 * rng.standard_normal(size)
    x_by_column, a_by_column = np.ascontiguousarray(x.T), np.ascontiguousarray(a.T)

    def ours():
        result = op.posterior(op.Moments.from_samples(x, a), op.Gaussian(0, NOISE_VARIANCE), y)
        return result.mean, result.std

    def theirs():
        smoother = ESMDA(np.full(size, NOISE_VARIANCE), y, alpha=1, seed=0)
        # Perturbations that sum to zero leave the ensemble's mean the Kalman mean.
        perturbations = 0.1 * rng.standard_normal((size, runs))
        perturbations -= perturbations.mean(axis=1, keepdims=True)
        smoother.prepare_assimilation(
            Y=a_by_column, truncation=1.0, observation_perturbations=perturbations
        )
        updated = smoother.assimilate_batch(X=x_by_column)
        return updated.mean(axis=1), updated.std(axis=1, ddof=1)

    def check(found, expected):
        anomalies = a - a.mean(axis=0)
        core = anomalies @ anomalies.T + NOISE_VARIANCE * (runs - 1) * np.eye(runs)
        weights = np.linalg.solve(core, anomalies @ (y - a.mean(axis=0)))
        kalman = x.mean(axis=0) + weights @ (x - x.mean(axis=0))
        held = [np.mean(np.abs(mean - fields[0]) < 1.96 * std) for mean, std in (found, expected)]
        agree("the smoother's mean and Kalman's", np.abs(expected[0] - kalman).max(), 1e-6)
        return (
            f"{agree('Kalman mean', np.abs(found[0] - kalman).max(), 1e-8)}; 95% intervals hold "
            f"{held[0]:.0%}, the smoother's {held[1]:.1%}"
        )

    yield row("100 runs, n = q = 100,000", ours, theirs, check, 3)


if __name__ == "__main__":
    print("| work | ours | baseline | ours / baseline | peak memory | check |")
    print("| --- " * 6 + "|")
    for name in sys.argv[1:] or ("linear", "ensemble"):
        for line in {"linear": linear, "ensemble": ensemble}[name]():
            print(line, flush=True)
