"""From moments and noise to a projection, and from a measurement to a Gaussian posterior."""
