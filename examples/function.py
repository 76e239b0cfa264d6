"""A nonlinear function: fit a decay curve from a few numbers, by Laplace and by a sampler."""

import numpy as np

import obsproj as op

rng = np.random.default_rng(0)
times = np.linspace(0, 5, 500)


def forward(x):
    log_amplitude, log_rate = x
    return np.exp(log_amplitude - np.exp(log_rate) * times)


def metropolis(log_density, start, proposals):
    chain, point, density = [], start, log_density(start)
    for step in proposals:
        proposed = log_density(point + step)
        if np.log(rng.random()) < proposed - density:
            point, density = point + step, proposed
        chain.append(point)
    return np.array(chain)


prior = op.Gaussian([0.0, 0.0], 0.3**2)
noise = op.Gaussian(0, 0.1**2)
truth = np.array([0.2, -0.3])
y = forward(truth) + rng.normal(0, 0.1, len(times))

moments = op.Moments.polynomial_chaos(forward, prior, degree=4)
projection = op.project(moments, noise, tol=1e-4)
fit = op.laplace(forward, prior, noise, y, projection=projection)

# A plain function of the parameters, which any sampler takes.
log_likelihood = projection.log_likelihood(forward, y)


def log_posterior(x):
    return log_likelihood(x) - 0.5 * np.sum(((x - prior.mean) / prior.std) ** 2)


chain = metropolis(log_posterior, fit.mean, 1.7 * (fit.sample(10_000, rng) - fit.mean))

print(projection)
print("truth  ", truth)
print("Laplace", fit.mean.round(4), "+/-", fit.std.round(4))
print("sampler", chain.mean(axis=0).round(4), "+/-", chain.std(axis=0).round(4))
