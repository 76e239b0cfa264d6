"""The mean and covariances of a model's output, which are all that a projection needs.

`moments.Moments` holds them, whether they come from a formula, an ensemble or a polynomial chaos.
Estimated moments keep the runs that measure their error. `spectrum` weighs them against the noise.
"""
