"""The config by its dotted keys, and the checks of them that several studies share."""

from collections.abc import Iterator
from typing import Any

from obsproj.paper.pipeline.plan import Config


def beyond_observations(config: Config, limits: dict[str, int]) -> Iterator[tuple[str, str]]:
    """The dotted keys of `limits` that ask for more than that number of observations."""
    settings = dict(leaves(config))
    for key, limit in limits.items():
        largest = max(settings[key]) if isinstance(settings[key], list) else settings[key]
        if largest > limit:
            yield key, f"{largest} is more than the {limit} observations"


def too_few_samples(config: Config, section: str, parameters: int) -> Iterator[tuple[str, str]]:
    if config[section]["moments"]["samples"] <= parameters:
        yield f"{section}.moments.samples", "must be more than the number of parameters"


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every setting under its dotted key."""
    if isinstance(value, dict):
        for name, child in value.items():
            yield from leaves(child, f"{key}.{name}" if key else name)
    else:
        yield key, value
