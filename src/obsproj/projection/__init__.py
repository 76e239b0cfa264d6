"""From moments and noise to a projection, and from a measurement to a Gaussian posterior.

`fitting.project` makes a `Projection`. If the moments are estimates, `validation` measures their
error on runs that the fit has not seen. `accumulator` serves data that arrives in blocks.
"""
