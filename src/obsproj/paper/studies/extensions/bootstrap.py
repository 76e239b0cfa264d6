"""Bootstrap intervals for the mean errors of figures 8 and 10, and for ratios between methods."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from obsproj.base.types import Array, Tree

_PERCENTILES = (2.5, 97.5)


def resample(curves: Mapping[str, Tree], count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Each method's error by rank and resample. All see the same resamples, as they saw the same
    measurements, which makes their ratios far tighter than their intervals."""
    size = len(next(iter(curves.values()))["sizes"])
    weights = rng.multinomial(size, np.full(size, 1 / size), count).T
    return {name: c["distances"] @ weights / (c["sizes"] @ weights) for name, c in curves.items()}


def intervals(
    curves: Mapping[str, Tree], resampled: Mapping[str, Array]
) -> Iterator[dict[str, Any]]:
    for name, curve in curves.items():
        bounds = np.percentile(resampled[name], _PERCENTILES, axis=1)
        for x, y, low, high in zip(curve["x"], curve["y"], *bounds, strict=True):
            yield {"series": name, "x": x, "y": y, "low": low, "high": high}


def rankings(
    curves: Mapping[str, Tree], resampled: Mapping[str, Array], least_rank: int
) -> Iterator[dict[str, Any]]:
    """For each pair, the geometric mean of the ratio of errors over the ranks from `least_rank`."""
    for first, second in combinations(curves, 2):
        ranks = curves[first]["x"]
        used = ranks >= min(least_rank, ranks.max())
        ratio = np.exp(np.log(curves[first]["y"] / curves[second]["y"])[used].mean())
        ratios = np.exp(np.log(resampled[first] / resampled[second])[used].mean(axis=0))
        low, high = np.percentile(ratios, _PERCENTILES)
        better = first if high < 1 else second if low > 1 else "neither"
        pair = {"first": first, "second": second}
        yield pair | {"ratio": ratio, "low": low, "high": high, "better": better}
