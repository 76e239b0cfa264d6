"""Link functions, as in generalised linear models: the scale on which outputs are interpolated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from obsproj.base.types import Array

# A mean count or a probability may be exactly zero, so each is shifted by an amount too small to
# bend a model that is linear in the logarithm or the logit.
_COUNT_SHIFT, _PROBABILITY_SHIFT = 1e-3, 1e-6
_LARGEST_EXPONENT = 300.0
_TINY = 1e-300


class Link(NamedTuple):
    """`apply` gives NaN outside the outputs' range, and `invert` never leaves that range."""

    name: str
    apply: Callable[[Array], Array]
    invert: Callable[[Array], Array]


def _same(values: Array) -> Array:
    return values


def _log(outputs: Array) -> Array:
    return np.log(np.where(outputs > 0, outputs, np.nan))


def _exp(linked: Array) -> Array:
    return np.exp(np.minimum(linked, _LARGEST_EXPONENT))


def _log_of_count(means: Array) -> Array:
    return np.log(np.where(means >= 0, means, np.nan) + _COUNT_SHIFT)


def _count(linked: Array) -> Array:
    return np.maximum(_exp(linked) - _COUNT_SHIFT, _TINY)


def _logit(chances: Array) -> Array:
    chances = np.where((chances >= 0) & (chances <= 1), chances, np.nan)
    return np.log((chances + _PROBABILITY_SHIFT) / (1 - chances + _PROBABILITY_SHIFT))


def _probability(linked: Array) -> Array:
    chances = expit(linked) * (1 + 2 * _PROBABILITY_SHIFT) - _PROBABILITY_SHIFT
    return np.clip(chances, _TINY, np.nextafter(1, 0))


IDENTITY = Link("identity", _same, _same)
LOG = Link("log", _log, _exp)
COUNT = Link("count", _log_of_count, _count)
LOGIT = Link("logit", _logit, _probability)
LINKS = {link.name: link for link in (IDENTITY, LOG, COUNT, LOGIT)}
