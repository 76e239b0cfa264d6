"""The one place that picks an estimator of moments from settings.

Settings are ``{"estimator": "monte-carlo", "samples": 1000, "seed": 0}`` or
``{"estimator": "polynomial-chaos", "degree": 4}``. `estimate_moments` does the whole job. A
workflow that scatters the runs over jobs calls `run_points`, and then `moments_from_runs`.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from obsproj.base.types import Array, FilePath
from obsproj.distributions.gaussian import Gaussian
from obsproj.moments.chaos import HermiteChaos
from obsproj.moments.moments import Moments, expansion_moments, plain_sample_moments
from obsproj.moments.simulate import require_room_for_runs

Settings = Mapping[str, Any]

MONTE_CARLO = "monte-carlo"
ESTIMATORS = (MONTE_CARLO, "polynomial-chaos")


def estimate_moments(
    forward: Callable[[Array], Any],
    prior: Gaussian,
    settings: Settings,
    *,
    executor: Executor | None = None,
    store: FilePath | None = None,
) -> Moments:
    """Run `forward` as `settings` say, and return moments that know their own error."""
    options = {"rng": settings.get("seed", 0), "executor": executor, "store": store}
    if _is_monte_carlo(settings):
        return Moments.monte_carlo(forward, prior, settings["samples"], **options)
    return Moments.polynomial_chaos(forward, prior, settings["degree"], **options)


def run_points(prior: Gaussian, settings: Settings, rng: np.random.Generator) -> Array:
    """All the points at which to run the model, one per row."""
    if _is_monte_carlo(settings):
        require_room_for_runs(settings["samples"], len(prior.mean))
        return prior.sample(settings["samples"], rng)
    return HermiteChaos(prior, settings["degree"]).nodes


def moments_from_runs(
    prior: Gaussian, settings: Settings, points: Array, outputs: Array
) -> Moments:
    """The paper's plain estimates from the `outputs` at `run_points`, with no held-out error."""
    if _is_monte_carlo(settings):
        return plain_sample_moments(points, outputs)
    return expansion_moments(HermiteChaos(prior, settings["degree"]).fit(outputs))


def _is_monte_carlo(settings: Settings) -> bool:
    if settings["estimator"] not in ESTIMATORS:
        raise ValueError(
            f"estimator {settings['estimator']!r} is unknown; choose from {', '.join(ESTIMATORS)}"
        )
    return settings["estimator"] == MONTE_CARLO
