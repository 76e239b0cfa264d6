"""The measurement and its noise, lined up with the model's outputs."""

import warnings
from typing import Any

import numpy as np

from obsproj.base.checks import as_measurement, describe_indices
from obsproj.base.labels import best_labels, labels_of
from obsproj.distributions.gaussian import Gaussian, informative, sized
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
        missing = np.isnan(measurement)
        if missing.any() and not missing.all():
            warnings.warn(
                f"y is missing (NaN) at {describe_indices(missing)}: marginalised", stacklevel=2
            )
        self.kept = np.flatnonzero(~missing)
        if (finite := informative(self.full_noise)) is not None:
            self.kept = np.intersect1d(self.kept, finite)
        if len(self.kept) == 0:
            raise ValueError("y has no value with a finite variance; pass at least one")
        self.noise = self.full_noise
        if len(self.kept) < runner.size:
            self.noise = Gaussian(self.noise.mean[self.kept], self.noise.cov.restrict(self.kept))
        self.data = measurement[self.kept] - self.noise.mean
