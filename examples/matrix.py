"""A linear model: compress 2,000 readings of a trend and a seasonal cycle to 4 numbers."""

import numpy as np

import obsproj as op

rng = np.random.default_rng(0)
years = np.linspace(0, 10, 2000)
phase = 2 * np.pi * years
design = np.column_stack([np.ones_like(years), years, np.sin(phase), np.cos(phase)])

prior = op.Gaussian(np.zeros(4), [4.0, 0.25, 1.0, 1.0])
# Independent errors, and a drift that all the readings share.
noise = op.Gaussian(0, op.DiagonalPlusLowRank(0.5**2, 0.002 * years**2))
truth = prior.sample(1, rng)[0]
y = design @ truth + rng.normal(0, 0.5, len(years)) + rng.normal() * 0.002 * years**2

moments = op.Moments.linear(design, prior)
projection = op.project(moments, noise, tol=1e-6)
posterior = projection.posterior(y)

print(projection)
print("loss by rank  ", projection.loss_curve.round(4))
print("reduced data  ", projection.transform(y).round(2))
print("truth         ", truth.round(4))
print("posterior mean", posterior.mean.round(4), "+/-", posterior.std.round(4))
print("from all data ", op.posterior(moments, noise, y).mean.round(4))
