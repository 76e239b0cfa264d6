"""The error of forecasts, and the cost of bands: python -m benchmarks.forecasts

Each growth law is observed over the first 40% of its time. The error at one time is the root mean
square of `predict` less the model itself, over 1,000 draws, in that output's posterior standard
deviations. The table has the worst time of the worst noise and seed.
"""

import warnings

import numpy as np
from scipy import stats

import obsproj as op
from benchmarks.measure import duration, measure

TIMES = np.linspace(0.1, 10, 100)
OBSERVED = TIMES <= 4
SEEDS, DRAWS = range(5), 1000
PRIOR = {
    "size": stats.lognorm(0.7, scale=100),
    "rate": stats.uniform(0.1, 2),
    "start": stats.loguniform(0.2, 20),
}
TRUTH = 120, 0.9, 2


def logistic(size, rate, start):
    return size / (1 + (size / start - 1) * np.exp(-rate * TIMES))


def gompertz(size, rate, start):
    return size * (start / size) ** np.exp(-rate * TIMES / 3)


def bertalanffy(size, rate, start):
    return (np.cbrt(size) - (np.cbrt(size) - np.cbrt(start)) * np.exp(-rate * TIMES / 4)) ** 3


def exponential(size, rate, start):
    return size / 20 + start * np.exp(rate * TIMES)


LAWS = logistic, gompertz, bertalanffy, exponential
# Each noise, and how a measurement is drawn from it.
NOISES = {
    "known normal": (op.Gaussian(0, 4), lambda a, rng: rng.normal(a, 2)),
    "unknown log-normal": (
        op.Noise("lognormal", std=stats.loguniform(0.01, 1)),
        lambda a, rng: rng.lognormal(np.log(a), 0.1),
    ),
    "Poisson": (op.Noise("poisson"), lambda a, rng: rng.poisson(a)),
}


def forecast(law, noise, seed):
    """A fit, and the true error of its predictions at each time."""
    noise, draw = NOISES[noise]
    y = np.where(OBSERVED, draw(law(*TRUTH), np.random.default_rng(seed)), np.nan)
    fit = op.infer(law, PRIOR, noise, y, rng=seed)
    true = np.array([law(*point[:3]) for point in fit.samples[:DRAWS]])
    return fit, np.sqrt(np.square(fit.predict(DRAWS) - true).mean(axis=0)) / true.std(axis=0)


def print_errors():
    print("| growth | converged | runs | observed | forecast | `forecast_error` |")
    print("| --- " * 6 + "|")
    for law in LAWS:
        found = [forecast(law, noise, seed) for noise in NOISES for seed in SEEDS]
        fits, errors = zip(*found, strict=True)
        runs, worst = [fit.runs for fit in fits], np.max(errors, axis=0)
        print(
            f"| {law.__name__} | {sum(fit.converged for fit in fits)} "
            f"| {min(runs)}–{max(runs)} | {worst[OBSERVED].max():.2g} "
            f"| {worst[~OBSERVED].max():.2g} | {max(fit.forecast_error for fit in fits):.2g} |",
            flush=True,
        )


def print_cost_of_bands(size=10**6):
    times = np.linspace(0, 4, size)

    def decay(height, rate):
        return height * np.exp(-rate * times)

    y = np.where(times < 3, np.random.default_rng(0).normal(decay(2, 0.7), 0.1), np.nan)
    prior = {"height": stats.uniform(0, 5), "rate": stats.lognorm(1)}
    fit = op.infer(decay, prior, op.Noise("normal", std=stats.loguniform(0.01, 1)), y)
    for noisy in (False, True):
        cost = measure(lambda noisy=noisy: fit.bands(noisy=noisy), repeats=1)
        print(
            f"bands(noisy={noisy}), n = {size}: {duration(cost.seconds)}, {cost.megabytes:.0f} MB"
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* is missing")
    print_errors()
    print()
    print_cost_of_bands()
