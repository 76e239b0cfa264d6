"""MI compression of a linear model whose observations arrive in independent blocks."""

import warnings
from typing import Any

import numpy as np

from obsproj.base.archive import open_versioned, save_tree
from obsproj.base.checks import as_count, as_finite, as_measurement
from obsproj.base.types import Array, FilePath
from obsproj.distributions.covariance.diagonal import Diagonal
from obsproj.distributions.gaussian import (
    Gaussian,
    as_prior,
    gaussian_from_tree,
    gaussian_to_tree,
    root_of,
    sized,
)
from obsproj.linalg.triangular import upper_root
from obsproj.moments.moments import Moments
from obsproj.moments.spectrum import Spectrum, decompose
from obsproj.projection.full_model import marginal, observed_indices
from obsproj.projection.reduced_model import ReducedModel

_FORMAT, _FORMAT_VERSION = "obsproj accumulator", 1


class Accumulator:
    """Holds q × (q + 1) numbers, however many observations have been added.

    They are [R z], where z = Rξ + white noise says as much about the white parameters ξ as all
    the blocks together. Updating them by QR avoids the normal equations' loss of digits.
    """

    def __init__(self, prior: Gaussian) -> None:
        self.prior = as_prior(prior)
        self.observations = 0
        size = len(self.prior.mean)
        self._summary: Array = np.zeros((size, size + 1))

    def add(self, design: Any, noise: Gaussian, y: Any) -> None:
        """Take in y = `design` X + `noise`, independent of other blocks. NaN is marginalised."""
        moments = Moments.linear(design, self.prior)
        noise = sized(noise, moments.observations, "noise")
        y = as_measurement(y, moments.observations)
        if np.isnan(y).all():
            warnings.warn("y is missing (NaN) at every index: the block is skipped", stacklevel=2)
            return
        if np.isnan(y).any():
            kept = observed_indices(y)
            moments, noise, y = moments.restrict(kept), marginal(noise, kept), y[kept]
        spectrum = decompose(moments, noise.cov)
        innovation = (y - moments.mean - noise.mean) @ spectrum.directions
        self._absorb(np.column_stack([spectrum.signal, innovation]), len(y))

    def merge(self, other: "Accumulator") -> None:
        """Take in the blocks that `other`, with the same prior, has seen."""
        if not isinstance(other, Accumulator):
            raise ValueError(f"other is a {type(other).__name__}; pass Accumulator.load(path)")
        if other is self:
            raise ValueError("other is this accumulator; its blocks would count twice")
        same_prior = np.array_equal(self.prior.mean, other.prior.mean) and np.allclose(
            root_of(self.prior).whiten(root_of(other.prior).root()),
            np.eye(len(self._summary)),
            rtol=0,
            atol=1e-9,
        )
        if not same_prior:
            raise ValueError("other has a different prior; start every accumulator from one prior")
        self._absorb(other._summary, other.observations)

    def posterior(self, rank: int | None = None) -> Gaussian:
        """Given the first `rank` MI combinations of everything added; by default, given all."""
        spectrum = self._spectrum(rank)
        innovation = self._summary[:, -1] @ spectrum.directions
        return ReducedModel(self.prior, spectrum.signal[: len(innovation)]).posterior(innovation)

    @property
    def loss_curve(self) -> Array:
        """The fraction of the information that ranks 1, 2, … lose."""
        return self._spectrum(None).loss_estimate()

    def basis(self, design: Any, noise: Gaussian, rank: int | None = None) -> Array:
        """One block's rows of the MI basis V, for a second pass once all have been added."""
        moments, spectrum = Moments.linear(design, self.prior), self._spectrum(rank)
        weights = (spectrum.signal.T / spectrum.singular_values**2)[:, :rank]
        return sized(noise, moments.observations, "noise").cov.solve(moments.factor @ weights)

    def save(self, path: FilePath) -> None:
        tree = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "prior": gaussian_to_tree(self.prior),
            "observations": self.observations,
            "summary": self._summary,
        }
        save_tree(path, tree)

    @classmethod
    def load(cls, path: FilePath) -> "Accumulator":
        with open_versioned(path, _FORMAT, _FORMAT_VERSION) as tree:
            accumulator = cls(gaussian_from_tree(tree["prior"]))
            accumulator._absorb(as_finite(tree["summary"], "summary", (2,)), tree["observations"])
            return accumulator

    def _absorb(self, rows: Array, observations: int) -> None:
        self._summary = upper_root(np.vstack([self._summary, rows]))[: len(self._summary)]
        self.observations += observations

    def _spectrum(self, rank: int | None) -> Spectrum:
        size = len(self._summary)
        moments = Moments(self.prior, np.zeros(size), self._summary[:, :-1])
        keep = None if rank is None else as_count(rank, "rank")
        return decompose(moments, Diagonal(np.ones(size)), keep)
