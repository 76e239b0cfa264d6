"""The measurement and its noise, lined up with the model's outputs."""

import warnings
from typing import Any

import numpy as np

from obsproj.base.checks import as_measurement, describe_indices
from obsproj.base.labels import best_labels, labels_of
from obsproj.base.types import Array, Indices
from obsproj.distributions.gaussian import Gaussian, informative, restricted, sized
from obsproj.models.runner import Runner


class Observed:
    """The measurement and its noise, in the model's order, less the observations not `kept`."""

    def __init__(self, noise: Gaussian, y: Any, runner: Runner) -> None:
        assert runner.size is not None
        self.names = best_labels(runner.labels, noise.names)
        if self.names is not None and len(self.names) != runner.size:
            self.names = runner.labels
        self.full_noise = sized(noise, runner.size, "noise", self.names)
        measurement = as_measurement(y, runner.size, labels=self.names)
        if self.names is None and len(labels_of(y) or ()) == runner.size:
            self.names = labels_of(y)
        self.kept = usable_observations(self.full_noise, measurement)
        self.noise = self.full_noise
        if len(self.kept) < runner.size:
            self.noise = restricted(self.noise, self.kept)
        self.data = measurement[self.kept] - self.noise.mean


def usable_observations(noise: Gaussian, y: Array) -> Indices:
    """The observations that have a value and a finite variance."""
    kept = np.flatnonzero(~np.isnan(y))
    if (finite := informative(noise)) is not None:
        kept = np.intersect1d(kept, finite)
    if len(kept) == 0:
        raise ValueError("the measurement has no value with a finite variance; give at least one")
    if np.isnan(y).any():
        where = describe_indices(np.isnan(y))
        warnings.warn(f"y is missing (NaN) at {where}: marginalised", stacklevel=3)
    return kept
