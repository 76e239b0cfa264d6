"""Replace many observations by a few linear combinations, and keep the posterior.

Names load on first use, so that a workflow job imports, and depends on, only the code it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from obsproj.adapted import adapt
    from obsproj.approximation import laplace
    from obsproj.covariance.structured import BlockDiagonal, DiagonalPlusLowRank
    from obsproj.criteria import kl_divergence
    from obsproj.files.arrays import read_array
    from obsproj.fitting import posterior, project
    from obsproj.gaussian import Gaussian
    from obsproj.moments.public import Moments
    from obsproj.projection import Projection
    from obsproj.streaming import Accumulator
    from obsproj.transformer import ObservationProjector

__all__ = [
    "Accumulator",
    "BlockDiagonal",
    "DiagonalPlusLowRank",
    "Gaussian",
    "Moments",
    "ObservationProjector",
    "Projection",
    "adapt",
    "kl_divergence",
    "laplace",
    "posterior",
    "project",
    "read_array",
]

_MODULES = {
    "Accumulator": "streaming",
    "BlockDiagonal": "covariance.structured",
    "DiagonalPlusLowRank": "covariance.structured",
    "Gaussian": "gaussian",
    "Moments": "moments.public",
    "ObservationProjector": "transformer",
    "Projection": "projection",
    "adapt": "adapted",
    "kl_divergence": "criteria",
    "laplace": "approximation",
    "posterior": "fitting",
    "project": "fitting",
    "read_array": "files.arrays",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("obsproj")
    if name not in _MODULES:
        raise AttributeError(f"module 'obsproj' has no attribute {name!r}")
    return getattr(import_module(f"obsproj.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
