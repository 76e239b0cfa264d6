"""A log-normal field observed at scattered points (sections 5.1 to 5.4 of the paper)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh

from obsproj.gaussian import Gaussian
from obsproj.paper.kernels import squared_exponential
from obsproj.validation import Array

# The paper prints exp(−d²/2ℓ²), but its curves fit exp(−d²/ℓ²).
_LENGTH_FACTORS = {"fitted": 1.0, "printed": np.sqrt(2)}


@dataclass(frozen=True)
class Field:
    """The Gaussian field F at the observation points."""

    covariance: Array

    @classmethod
    def at(cls, points: Array, kernel: str, std: float, length: float, nugget: float) -> Self:
        return cls(squared_exponential(points, std, _LENGTH_FACTORS[kernel] * length, nugget))

    def truncate(self, parameters: int) -> tuple[Array, Gaussian]:
        """The design B and the prior of X, from the leading principal components."""
        size = len(self.covariance)
        variances, modes = eigh(self.covariance, subset_by_index=(size - parameters, size - 1))
        # An eigenvector's sign is arbitrary, and random starts must not depend on LAPACK's choice.
        modes *= np.sign(modes[np.abs(modes).argmax(axis=0), np.arange(parameters)])
        return modes[:, ::-1].copy(), Gaussian(0, variances[::-1])

    def measure(self, noise: Gaussian, count: int, rng: np.random.Generator) -> Array:
        """exp(F) + E with the whole field, so the truncated model is in error, as in the paper."""
        field_rng, noise_rng = rng.spawn(2)
        fields = Gaussian(0, self.covariance).sample(count, field_rng)
        return np.exp(fields) + noise.sample(count, noise_rng)
