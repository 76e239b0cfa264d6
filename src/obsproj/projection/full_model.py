"""The unreduced Gaussian posterior, with missing observations marginalised."""

import warnings
from dataclasses import dataclass

import numpy as np

from obsproj.base.checks import describe_indices
from obsproj.base.types import Array, Indices, Tree
from obsproj.distributions.gaussian import Gaussian, gaussian_from_tree, gaussian_to_tree
from obsproj.moments.moments import Moments, moments_from_tree, moments_to_tree
from obsproj.moments.spectrum import decompose
from obsproj.projection.reduced_model import ReducedModel


@dataclass(frozen=True)
class FullModel:
    moments: Moments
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
        if noise["cov"] is None:  # an operator has no arrays to save
            return None
        return {"moments": moments_to_tree(self.moments), "noise": noise}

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
