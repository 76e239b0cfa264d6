"""From a user's draws of the noise to its mean and covariance."""

from typing import Any

from obsproj.base.checks import as_finite
from obsproj.base.labels import Labels, labels_of
from obsproj.base.types import Array
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.covariance.estimate import Estimated


def estimate_from_draws(draws: Any) -> tuple[Array, Covariance, Labels | None]:
    """The mean, the covariance and the labels of `draws`, one per row."""
    values = as_finite(draws, "draws", (2,))
    mean = values.mean(axis=0)
    return mean, Estimated(values - mean), labels_of(draws, 1)
