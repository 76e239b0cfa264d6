"""How often the error bars of `infer` hold the truth, and its memory at n = 10⁶.

python -m benchmarks.infer_accuracy [coverage] [memory]
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
from scipy import stats

import obsproj as op
from benchmarks.black_boxes import textbook


def timed_fit(forward, *arguments, seed, **options):
    """The fit, and the CPU seconds that were spent outside the model."""
    in_model = 0.0

    def timed_forward(x):
        nonlocal in_model
        started = time.process_time()
        output = forward(x)
        in_model += time.process_time() - started
        return output

    started = time.process_time()
    fit = op.infer(timed_forward, *arguments, rng=seed, **options)
    return fit, time.process_time() - started - in_model


def coverage(truths=100):
    """Of an epidemic curve's three parameters, drawn from their prior."""
    rng, case = np.random.default_rng(0), textbook.CASES["epidemic"]
    held, converged, runs = [], 0, []
    for seed in range(truths):
        truth = np.array([prior.rvs(random_state=rng) for prior in case.prior])
        signal = case.forward(truth)
        y = signal + case.noise.std * rng.standard_normal(len(signal))
        fit = op.infer(case.forward, case.prior, case.noise, y, rng=seed)
        low, high = np.quantile(fit.samples, [0.05, 0.95], axis=0)
        held.append((low < truth) & (truth < high))
        converged += fit.converged
        runs.append(fit.runs)
    print(
        f"90% intervals hold {np.mean(held):.1%} of the truths ({np.mean(held, axis=0)} by "
        f"parameter); {converged} of {truths} fits converged, in a median of {np.median(runs)} runs"
    )


def memory(size=10**6):
    times = np.linspace(0, 4, size)

    def forward(x):
        return x[0] * np.exp(-x[1] * times) + x[2] * np.sin(x[3] * times)

    y = forward([2, 0.7, 0.25, 3.2]) + np.random.default_rng(0).standard_normal(size)
    prior = [stats.lognorm(1), stats.lognorm(1), stats.norm(0.3, 0.1), stats.norm(3, 0.3)]
    tracemalloc.start()
    fit, seconds = timed_fit(forward, prior, op.Gaussian(0, 1.0), y, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"n = {size}: {fit.runs} runs, converged {fit.converged}, {seconds:.1f} own seconds, and "
        f"{peak / 1e6:.0f} MB, which is {peak / (8 * size * fit.runs):.2f} times the outputs"
    )


STUDIES = {"coverage": coverage, "memory": memory}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in sys.argv[1:] or STUDIES:
        STUDIES[study]()
