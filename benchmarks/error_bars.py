"""How often the 95% intervals from estimated moments hold the truth, over seeded models.

Run with ``python -m benchmarks.error_bars [seeds]``. It prints the tables of docs/error-bars.md.
"""

import sys
import warnings

import numpy as np

import obsproj as op
from obsproj.moments.moments import plain_sample_moments

TRUTHS = 200


def family(rng, q, n):
    """Models of white parameters. Each takes one parameter vector, or one per row."""
    mixing, times = rng.standard_normal((q, n)) / np.sqrt(q), np.linspace(0, 3, n)

    def decay(x):
        level, rate, frequency = (x[..., [index % q]] for index in range(3))
        ripple = 0.1 * np.sin(times * (3 + 0.3 * frequency))
        return np.exp(0.3 * level - np.exp(0.3 * rate) * times) + ripple

    return {
        "linear": lambda x: x @ mixing,
        "quadratic": lambda x: x @ mixing + 0.3 * (x @ mixing) ** 2,
        "tanh": lambda x: np.tanh(x @ mixing),
        "exp": lambda x: np.exp(0.5 * x @ mixing),
        "sine": lambda x: np.sin(1.5 * x @ mixing),
        "kink": lambda x: np.maximum(x @ mixing, 0),
        "decay": decay,
    }


def score(moments, forward, std, rng):
    """The coverage, the mean width in prior standard deviations, and whether the fit warned."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        projection = op.project(moments, op.Gaussian(0, std**2))
    truths = rng.standard_normal((TRUTHS, moments.parameters))
    outputs = forward(truths)
    results = [projection.posterior(y) for y in outputs + std * rng.standard_normal(outputs.shape)]
    errors, widths = np.array([result.mean for result in results]) - truths, results[0].std
    return np.mean(np.abs(errors) < 1.96 * widths), widths.mean(), bool(caught)


def cells(scores):
    """`scores` has one row per model, and one column per seed."""
    held, width, warned = np.moveaxis(np.array(scores), -1, 0)
    by_model = held.mean(axis=1)
    return (
        f"{held.mean():.1%} | {by_model.min():.1%} to {by_model.max():.1%} | {held.min():.0%} | "
        f"{np.median(width):.2f} | {warned.mean():.0%}"
    )


def ensemble_row(runs, q, n, std, seeds):
    scores, plain = {}, []
    for seed in range(seeds):
        rng = np.random.default_rng([seed, runs, q, n])
        for name, forward in family(rng, q, n).items():
            x = rng.standard_normal((runs, q))
            moments = op.Moments.from_samples(x, forward(x))
            scores.setdefault(name, []).append(score(moments, forward, std, rng))
            plain.append(score(plain_sample_moments(x, forward(x)), forward, std, rng)[0])
    return f"| {runs} | {q} | {n} | {std} | {np.mean(plain):.0%} | {cells([*scores.values()])} |"


def chaos_row(degree, q, n, std, seeds):
    scores = {}
    for seed in range(seeds):
        rng = np.random.default_rng([seed, degree, q, n])
        for name, forward in family(rng, q, n).items():
            prior = op.Gaussian(np.zeros(q), 1)
            moments = op.Moments.polynomial_chaos(forward, prior, degree, rng=rng)
            scores.setdefault(name, []).append(score(moments, forward, std, rng))
    return f"| {degree} | {q} | {n} | {std} | {cells([*scores.values()])} |"


def main(seeds=10):
    columns = "held | by model | worst fit | width | warned |"
    print(f"| runs | q | n | noise | in-sample | {columns}\n" + "| --- " * 10 + "|")
    for case in (
        (50, 2, 200, 0.01),
        (50, 5, 20, 0.1),
        (50, 5, 50, 0.001),
        (50, 5, 300, 0.01),
        (50, 20, 300, 0.1),
        (50, 200, 100, 0.1),
        (100, 8, 100, 0.001),
        (200, 5, 300, 0.01),
        (1000, 5, 100, 0.01),
    ):
        print(ensemble_row(*case, seeds), flush=True)
    print(f"\n| degree | q | n | noise | {columns}\n" + "| --- " * 9 + "|")
    for case in ((1, 2, 100, 0.01), (2, 3, 100, 0.1), (4, 1, 100, 0.01), (4, 3, 100, 0.01)):
        print(chaos_row(*case, seeds), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
