"""Error bars under noise known from N draws: ``python -m benchmarks.estimated_noise [seeds]``.

The error of a linear estimate is Gaussian, so each fit's coverage is computed exactly from the
true covariance, and not counted over trials.
"""

import sys
import time

import numpy as np
from scipy.linalg import block_diag
from scipy.special import erf

import obsproj as op

SIZES = ((60, 90), (200, 60), (60, 1000))
PARAMETERS = 4


def noise_covariances(size, rng):
    index = np.arange(size)
    distance, identity = np.abs(index[:, None] - index), np.eye(size)
    scales, order = np.exp(rng.standard_normal(size)), rng.permutation(size)
    modes = rng.standard_normal((size, 5))
    grid = np.column_stack(np.divmod(index, 10))
    times = np.sort(rng.uniform(0, size, size))
    rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    return {
        "independent": np.diag(scales**2),
        "autoregressive, 0.5": 0.5**distance,
        "autoregressive, 0.95": 0.95**distance,
        "autoregressive, mixed units": 0.8**distance * np.outer(scales, scales),
        "autoregressive, shuffled": (0.8**distance)[np.ix_(order, order)],
        "autoregressive + white": 0.9**distance + 0.2 * identity,
        "autoregressive + 5 modes": 0.7**distance + modes @ modes.T,
        "uneven times": np.exp(-np.abs(times[:, None] - times) / 5) + 0.05 * identity,
        "smooth + white": np.exp(-0.5 * (distance / 8) ** 2) + 0.01 * identity,
        "5 modes + independent": np.diag(scales**2) + 4 * modes @ modes.T,
        "blocks of 10": block_diag(*[0.7 + 0.3 * np.eye(10)] * (size // 10)),
        "2-D field": np.exp(-np.linalg.norm(grid[:, None] - grid, axis=2) / 3),
        "no structure": rotation / (1 + index) @ rotation.T,
    }


def designs(size, rng):
    position = np.linspace(0, 1, size)[:, None]
    return {
        "rough": rng.standard_normal((size, PARAMETERS)),
        "smooth": np.cos(np.pi * position * np.arange(PARAMETERS)),
    }


def coverage_and_variance_ratio(design, noise, truth):
    """Of 95% intervals under a standard normal prior, averaged over the parameters."""
    prior = op.Gaussian(np.zeros(design.shape[1]), 1.0)
    moments = op.Moments.linear(design, prior)
    projection = op.project(moments, noise)
    at_zero = projection.posterior(np.zeros(len(design)))
    weights = np.column_stack([projection.posterior(y).mean for y in projection.basis.T])
    gain = (weights - at_zero.mean[:, None]) @ np.linalg.pinv(projection.basis.T @ projection.basis)
    gain = gain @ projection.basis.T
    missed = np.eye(design.shape[1]) - gain @ design
    error = (gain @ truth @ gain.T + missed @ missed.T).diagonal() + at_zero.mean**2
    best = op.posterior(moments, op.Gaussian(0, truth), np.zeros(len(design))).std ** 2
    return erf(1.96 * at_zero.std / np.sqrt(2 * error)).mean(), (at_zero.std**2 / best).mean()


def main(seeds=10, sizes=SIZES):
    print("| noise | n | N | design | coverage | range | variance ratio | worst | CPU s |")
    print("| --- " * 9 + "|")
    for size, count in sizes:
        results, seconds = {}, {}
        for seed in range(seeds):
            rng = np.random.default_rng([size, count, seed])
            for kind, truth in noise_covariances(size, rng).items():
                draws = op.Gaussian(0, truth).sample(count, rng)
                start = time.process_time()
                noise = op.Gaussian.from_samples(draws)
                seconds[kind] = time.process_time() - start
                for shape, design in designs(size, rng).items():
                    result = coverage_and_variance_ratio(10 * design, noise, truth)
                    results.setdefault((kind, shape), []).append(result)
        for (kind, shape), rows in results.items():
            coverage, ratio = np.transpose(rows)
            print(
                f"| {kind} | {size} | {count} | {shape} | {coverage.mean():.1%} "
                f"| {coverage.min():.1%}–{coverage.max():.1%} | {ratio.mean():.2f} "
                f"| {ratio.max():.2f} | {seconds[kind]:.1f} |"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
