"""Honest error bars under noise that is known only from draws."""

from obsproj.base.types import Array
from obsproj.distributions.gaussian import Gaussian


def calibrated(noise: Gaussian, columns: Array) -> Gaussian:
    """The noise to use for a model whose output varies along the n × k `columns`.

    Known noise is returned as it is. Restrict noise to the observations at hand first.
    """
    return noise
