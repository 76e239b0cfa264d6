"""The unreduced Gaussian posterior, with missing observations marginalised."""

import warnings
from dataclasses import dataclass

import numpy as np

from obsproj.covariance.base import Indices
from obsproj.gaussian import Gaussian, gaussian_from_tree, gaussian_to_tree
from obsproj.moments.core import FactoredMoments, moments_from_tree, moments_to_tree
from obsproj.reduced import ReducedModel
from obsproj.spectrum import decompose
from obsproj.storage import Tree
from obsproj.validation import Array, describe_indices


@dataclass(frozen=True)
class FullModel:
    moments: FactoredMoments
    noise: Gaussian

    def posterior(self, y: Array) -> Gaussian:
        moments, noise = self.moments, self.noise
        if np.isnan(y).any():
            kept = observed_indices(y)
            moments, noise, y = moments.restrict(kept), marginal(noise, kept), y[kept]
        # The directions of the spectrum are sufficient, so conditioning on them loses nothing.
        spectrum = decompose(moments, noise.cov)
        innovation = (y - moments.mean - noise.mean) @ spectrum.directions
        return ReducedModel(moments.prior, spectrum.signal).posterior(innovation)

    def to_tree(self) -> Tree | None:
        noise = gaussian_to_tree(self.noise)
        return noise["cov"] and {"moments": moments_to_tree(self.moments), "noise": noise}

    @classmethod
    def from_tree(cls, tree: Tree) -> "FullModel":
        return cls(moments_from_tree(tree["moments"]), gaussian_from_tree(tree["noise"]))


def observed_indices(y: Array) -> Indices:
    """Where y is not NaN. Warns of the rest."""
    missing = np.isnan(y)
    if missing.all():
        raise ValueError("y is missing (NaN) at every index; pass at least one observation")
    warnings.warn(
        f"y is missing (NaN) at {describe_indices(missing)}: marginalised; the result uses "
        f"the other {np.sum(~missing)} observations, unreduced",
        stacklevel=4,
    )
    return np.flatnonzero(~missing)


def marginal(noise: Gaussian, kept: Indices) -> Gaussian:
    return Gaussian(noise.mean[kept], noise.cov.restrict(kept))
