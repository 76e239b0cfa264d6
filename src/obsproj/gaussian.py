"""The path from which methods modelled on `sketch` import `root_of`. It must keep working."""

from obsproj.distributions.gaussian import Gaussian, root_of

__all__ = ["Gaussian", "root_of"]
