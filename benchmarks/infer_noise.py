"""`infer` under noise of every family, with unknown levels.

    python -m benchmarks.infer_noise [study ...] [--seeds N]

"Right" is every mean within 0.1 standard deviations and every width within 10% of an independent
reference, and the log evidence within 0.3. Own time is CPU time outside the model.
"""

import argparse
import inspect
import tracemalloc
import warnings

import numpy as np
from scipy import stats

import obsproj as op
from benchmarks.black_boxes import noisy, public
from benchmarks.infer_accuracy import timed_fit
from benchmarks.infer_search import RELEASE, worker


def header(*columns):
    print(f"\n| {' | '.join(columns)} |\n" + "| --- " * len(columns) + "|")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def trial(case, seed):
    forward, *others = case.arguments
    if len(inspect.signature(forward).parameters) > 1:
        forward = unpacking(forward)
    fit, seconds = timed_fit(forward, *others, seed=seed)
    reference = case.reference()
    return fit.converged, reference.accepts(fit), fit.runs, seconds, *reference.misses(fit)


def unpacking(forward):
    return lambda x: forward(*x)


def table(cases_by_name):
    """The i-th case of each name is fitted with seed i."""
    header(
        *("problem", "right and converged", "converged but wrong", "runs"),
        *("over those with known noise", "most own seconds", "worst mean, width, evidence"),
    )
    for name, cases in cases_by_name:
        trials = [trial(case, seed) for seed, case in enumerate(cases)]
        converged, right, runs, seconds, *misses = np.array(trials).T
        known = [
            op.infer(case.forward, case.prior, case.known_noise, case.y, rng=seed).runs
            for seed, case in enumerate(cases)
            if name in noisy.FAMILIES and case.known_noise
        ]
        row(
            name,
            f"{converged @ right:.0f} of {len(cases)}",
            f"{converged @ (1 - right):.0f}",
            f"{runs.min():.0f}–{runs.max():.0f}",
            f"{min(runs / known):.2f}–{max(runs / known):.2f}" if known else "",
            f"{seconds.max():.1f}",
            ", ".join(f"{miss.max():.2f}" for miss in misses),
        )


def posteriordb(names, seeds):
    if not public.FOLDER.exists():
        return print(f"posteriordb is skipped, since there is no {public.FOLDER}")
    return table((name, [public.posteriordb(name)] * seeds) for name in names)


def simulated(makers, seeds):
    """Each seed has its own data."""
    table(
        (name, [make(np.random.default_rng(seed)) for seed in range(seeds)])
        for name, make in makers.items()
    )


def coverage(truths=100):
    """A decay's height and rate and the noise's level are all drawn from their prior."""
    rng, forward, level = np.random.default_rng(0), noisy.decay(30), stats.loguniform(0.01, 1)
    priors, held, converged = [*noisy.DECAY.values(), level], [], 0
    for seed in range(truths):
        truth = np.array([prior.rvs(random_state=rng) for prior in priors])
        y = rng.normal(forward(*truth[:2]), truth[2])
        fit = op.infer(forward, noisy.DECAY, op.Noise("normal", std=level), y, rng=seed)
        low, high = np.quantile(fit.samples, [0.05, 0.95], axis=0)
        held.append((low < truth) & (truth < high))
        converged += fit.converged
    header("data sets", "converged", *(f"90% intervals that hold {name}" for name in fit.names))
    row(truths, converged, *np.sum(held, axis=0))


def large_fit(family, size):
    """Its runs, whether it converged, its own seconds, and its peak in megabytes."""
    times, rng = np.linspace(0, 4, size), np.random.default_rng(0)

    def forward(x):
        return x[0] * np.exp(-x[1] * times) + x[2] * (1 + np.sin(x[3] * times))

    signal = forward([2, 0.7, 0.25, 3.2])
    y = rng.poisson(signal) if family == "Poisson" else rng.normal(signal)
    noise = {
        "known level": lambda: op.Gaussian(0, 1.0),
        "unknown level": lambda: op.Noise("normal", std=noisy.LEVEL),
        "Poisson": lambda: op.Noise("poisson"),
    }[family]()
    prior = [stats.lognorm(1), stats.lognorm(1), stats.lognorm(0.3, 0, 0.3), stats.norm(3, 0.3)]
    fit, seconds = timed_fit(forward, prior, noise, y, seed=0)
    tracemalloc.start()  # in a fit of its own, since tracing slows it
    op.infer(forward, prior, noise, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return fit.runs, fit.converged, round(seconds, 1), round(peak / 1e6)


def small_fits(seeds):
    """The own seconds of a small fit with a known Gaussian, at best."""
    forward, noise = unpacking(noisy.decay(40)), op.Gaussian(0, 0.01)
    y = np.random.default_rng(0).normal(forward([2, 0.7]), 0.1)
    return min(timed_fit(forward, noisy.DECAY, noise, y, seed=seed)[1] for seed in range(seeds))


def cost(seeds):
    header("noise", "n", "runs", "converged", "own seconds", "peak MB")
    with worker() as ours, worker(RELEASE) as release:
        for name, pool, family, size in [
            (f"known level, in {RELEASE}", release, "known level", 10**6),
            ("known level", ours, "known level", 10**6),
            ("unknown level", ours, "unknown level", 10**6),
            # Its 20,000 draws times n would take 160 and 1,600 MB.
            *(("Poisson", ours, "Poisson", size) for size in (10**3, 10**4)),
        ]:
            row(name, size, *pool.submit(large_fit, family, size).result())
        for name, pool in [(f"known level, in {RELEASE}", release), ("known level", ours)]:
            row(name, 40, "", "", f"{pool.submit(small_fits, seeds).result():.2f}", "")


STUDIES = {
    "posteriordb": lambda seeds: posteriordb(public.POSTERIORDB[:-1], seeds),
    "field": lambda seeds: posteriordb(["gp_pois_regr"], seeds),
    "families": lambda seeds: simulated(noisy.FAMILIES, seeds),
    "hard": lambda seeds: simulated(noisy.HARD, seeds),
    "coverage": lambda seeds: coverage(),
    "cost": cost,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for study in given.studies or STUDIES:
        STUDIES[study](given.seeds)
