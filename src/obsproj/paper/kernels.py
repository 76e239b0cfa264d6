"""Covariance functions on points, each with a nugget of independent error."""

import numpy as np

from obsproj.base.types import Array


def exponential(points: Array, std: float, length: float, nugget: float) -> Array:
    correlation = np.exp(-np.sqrt(_squared_distances(points)) / length)
    return std**2 * correlation + nugget**2 * np.eye(len(points))


def squared_exponential(points: Array, std: float, length: float, nugget: float) -> Array:
    """exp(−d²/ℓ²), with no factor 2."""
    correlation = np.exp(-_squared_distances(points) / length**2)
    return std**2 * correlation + nugget**2 * np.eye(len(points))


def _squared_distances(points: Array) -> Array:
    axes = points.reshape(len(points), -1).T
    return sum((np.square(axis[:, None] - axis) for axis in axes), start=np.zeros(1))
