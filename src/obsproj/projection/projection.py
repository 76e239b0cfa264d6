"""A fitted projection: what it keeps, and what can be inferred through it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.base.archive import flatten, open_versioned, save_tree
from obsproj.base.checks import as_finite, as_measurement, describe_indices, require_complete
from obsproj.base.types import Array, FilePath
from obsproj.distributions.gaussian import Gaussian, gaussian_from_tree, gaussian_to_tree
from obsproj.projection.full_model import FullModel
from obsproj.projection.likelihood import LogLikelihood
from obsproj.projection.reduced_model import ReducedModel

_FORMAT, _FORMAT_VERSION = "obsproj projection", 1
_SMALL_MODEL_BYTES = 2**24
_REFIT = "fit a projection to the observations that you have, by dropping those rows from the model"


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Made by `project`, `adapt` or `load`.

    `basis` is V, n × r, scaled so that the reduced noise is white. `information` is I(Y, X) in
    nats. `loss_curve` is the fraction of it lost with the first 1, 2, … r columns. `converged`
    and `stop_reason` say how the solver ended.
    """

    basis: Array
    method: str
    information: float
    loss_curve: Array
    converged: bool
    stop_reason: str
    _reduced: ReducedModel
    _output_mean: Array
    _noise_mean: Array
    _full: FullModel | None

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def information_loss(self) -> float:
        """(I(Y, X) − I(W, X)) / I(Y, X), which is also the expected KL divergence over I(Y, X)."""
        return float(self.loss_curve[-1])

    def transform(self, y: Any) -> Array:
        """Vᵀy, for one measurement or one a row."""
        measurements = as_measurement(y, len(self.basis), (1, 2))
        require_complete(measurements, f"use posterior, which marginalises them, or {_REFIT}")
        return measurements @ self.basis

    def posterior(self, y: Any) -> Gaussian:
        """The posterior given Vᵀy; for a nonlinear model, the best linear estimate and its error.

        If y has NaN, Vᵀy does not exist. The result is then the posterior given all the other
        observations, unreduced, with a warning.
        """
        measurement = as_measurement(y, len(self.basis))
        missing = np.isnan(measurement)
        if not missing.any():
            innovation = measurement @ self.basis - self._output_mean - self._noise_mean
            return self._reduced.posterior(innovation)
        if self._full is None:
            raise ValueError(
                f"y is missing (NaN) at {describe_indices(missing)}, and this projection does not "
                f"hold the full model that marginalising needs; {_REFIT}"
            )
        return self._full.posterior(measurement)

    def log_likelihood(
        self, forward: Any, y: Any, *, reduced: bool = False
    ) -> Callable[[Array], float]:
        """The function x ↦ log p(Vᵀy | x), for a `forward` function or a design matrix.

        With `reduced`, `forward` gives the r outputs Vᵀ A(x), which skips the product with V.
        Where the output is not finite, the result is −∞.
        """
        size, parameters = len(self.basis), len(self._reduced.prior.mean)
        data = self.transform(as_measurement(y, size)) - self._noise_mean
        if callable(forward):
            return LogLikelihood(forward, None if reduced else self.basis, data, parameters)
        design, shape = (
            as_finite(forward, "forward", (2,)),
            (self.rank if reduced else size, parameters),
        )
        if design.shape != shape:
            raise ValueError(
                f"forward has shape {design.shape}; pass a {shape} design, or a function"
            )
        return LogLikelihood(design if reduced else self.basis.T @ design, None, data, parameters)

    def save(self, path: FilePath) -> None:
        """Write an .npz file. The full model goes with it if it is small beside the basis."""
        full = self._full and self._full.to_tree()
        limit = max(_SMALL_MODEL_BYTES, 2 * self.basis.nbytes)
        if full and sum(array.nbytes for _, array in flatten(full)) > limit:
            full = None
        tree = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            **{name: value for name, value in vars(self).items() if not name.startswith("_")},
            "prior": gaussian_to_tree(self._reduced.prior),
            "signal": self._reduced.signal,
            "output_mean": self._output_mean,
            "noise_mean": self._noise_mean,
            "full": full,
        }
        save_tree(path, tree)

    @classmethod
    def load(cls, path: FilePath) -> "Projection":
        with open_versioned(path, _FORMAT, _FORMAT_VERSION) as tree:
            basis = as_finite(tree["basis"], "basis", (2,))
            for part in ("loss_curve", "signal", "output_mean", "noise_mean"):
                if len(as_finite(tree[part], part, (1, 2))) != basis.shape[1]:
                    raise ValueError(f"{part} does not match the rank of the basis")
            return cls(
                basis,
                tree["method"],
                tree["information"],
                tree["loss_curve"],
                tree["converged"],
                tree["stop_reason"],
                ReducedModel(gaussian_from_tree(tree["prior"]), tree["signal"]),
                tree["output_mean"],
                tree["noise_mean"],
                FullModel.from_tree(tree["full"]) if "full" in tree else None,
            )

    def __repr__(self) -> str:
        return (
            f"Projection({self.method}, {len(self.basis)} → {self.rank}, "
            f"information_loss={self.information_loss:.3g}, converged={self.converged})"
        )
