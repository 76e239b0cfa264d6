"""Honest error bars under noise that is known only from draws."""

from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian


def calibrated(noise: Gaussian, columns: Array) -> Gaussian:
    """The noise to use for a model whose output varies along the n × k `columns`.

    Each column is the change in the output for one prior standard deviation. Known noise is
    returned as it is. The result can be restricted to fewer observations, or calibrated again
    for other columns.
    """
    if not noise.cov.estimated:
        return noise
    return Gaussian(noise.mean, noise.cov.along(columns), names=noise.names)
