"""Only an ensemble: 200 stored runs of a simulator, each with 1,000 outputs."""

import numpy as np

import obsproj as op

rng = np.random.default_rng(0)
positions = np.linspace(-3, 3, 1000)


def simulate(parameters):
    """Stands in for the code that made the runs: a plume's height, centre and width."""
    height, centre, width = parameters
    return height * np.exp(-0.5 * ((positions - centre) / width) ** 2)


parameters = rng.normal([1.0, 0.0, 1.0], [0.1, 0.15, 0.08], (200, 3))
outputs = np.array([simulate(run) for run in parameters])
truth = np.array([1.1, 0.1, 0.95])
y = simulate(truth) + rng.normal(0, 0.1, len(positions))

# From here on, the simulator is not called.
noise = op.Gaussian(0, 0.1**2)
projection = op.project(op.Moments.from_samples(parameters, outputs), noise, tol=1e-3)
posterior = projection.posterior(y)

print(projection)
print("truth   ", truth)
print("estimate", posterior.mean.round(3), "+/-", posterior.std.round(3))

# The same projection as a scikit-learn transformer, for a Pipeline.
projector = op.ObservationProjector(tol=1e-3, noise=noise).fit(outputs, parameters)
print("reduced ", projector.transform([y])[0].round(2))
