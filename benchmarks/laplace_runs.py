"""How many runs of a black box `laplace` takes, beside SciPy's `least_squares`.

    python -m benchmarks laplace_runs

Each model gets 20 truths from its prior. Both solvers start at the prior mean.
"""

import warnings

import numpy as np
from scipy.optimize import least_squares

import obsproj as op

TRUTHS = 20
TIMES = np.linspace(0, 4, 200)
WAVES = np.cos(np.outer(TIMES, np.arange(20)) * np.pi / 4) / np.sqrt(1 + np.arange(20))


def ringing(x):
    return x[0] * np.exp(-x[1] * TIMES) * np.cos(x[2] * TIMES) + x[3]


def two_decays(x):
    return x[0] * np.exp(-np.exp(x[1]) * TIMES) + x[2] * np.exp(-np.exp(x[3]) * TIMES)


def three_peaks(x):
    heights, centres, log_widths = x.reshape(3, 3)
    return np.exp(-np.square((TIMES[:, None] - centres) / np.exp(log_widths))) @ heights


def field(x):
    return np.exp(WAVES @ x)


# The model, its prior's mean and standard deviation, the noise's, and an error of the model.
CASES = {
    "ringing": (ringing, [1, 1, 3, 0], 0.3, 0.05, 0),
    "ringing, with a misfit": (ringing, [1, 1, 3, 0], 0.3, 0.05, 0.5 * np.sin(7 * TIMES)),
    "ringing, in loud noise": (ringing, [1, 1, 3, 0], 0.5, 2, 0),
    "two decays": (two_decays, [1, -1, 1, 1], 0.5, 0.01, 0),
    "three peaks": (three_peaks, [1, 1, 1, 1, 2, 3, -1, -1, -1], 0.2, 0.05, 0),
    "log-normal field": (field, np.zeros(20), 0.5, 0.1, 0),
}


def solve_both(model, prior, noise_std, y):
    """Each solver's runs, whether ours converged, and by how many nats its mode is the higher."""
    runs = []

    def forward(x):
        runs.append(x)
        return model(np.array(x.tolist(), dtype=float))  # which autograd cannot trace

    def residuals(x):
        return np.append((forward(x) - y) / noise_std, (x - prior.mean) / prior.std)

    theirs = least_squares(residuals, prior.mean, method="lm")
    their_runs = len(runs)
    with warnings.catch_warnings(action="ignore"):
        ours = op.laplace(forward, prior, op.Gaussian(0, noise_std**2), y)
    our_runs = len(runs) - their_runs
    gain = theirs.cost - np.square(residuals(ours.mean)).sum() / 2
    return our_runs, their_runs, ours.converged, gain


def main():
    print("| model | q | our runs | `least_squares` | converged | ours higher | theirs higher |")
    print("| --- " * 7 + "|")
    for name, (model, mean, std, noise_std, misfit) in CASES.items():
        prior, rng = op.Gaussian(mean, std**2), np.random.default_rng(0)
        outputs = np.array([model(x) for x in prior.sample(TRUTHS, rng)])
        data = outputs + misfit + noise_std * rng.standard_normal(outputs.shape)
        solves = [solve_both(model, prior, noise_std, y) for y in data]
        ours, theirs, converged, gains = np.transpose(solves)
        counts = (
            np.mean(ours),
            np.mean(theirs),
            sum(converged),
            sum(gains > 0.01),
            sum(gains < -0.01),
        )
        print(f"| {name} | {len(mean)} | {' | '.join(f'{count:,.0f}' for count in counts)} |")


if __name__ == "__main__":
    main()
