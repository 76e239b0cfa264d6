"""Link functions, as in generalised linear models: the scale on which outputs are interpolated."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from obsproj.base.types import Array

# A mean count or a probability may be exactly zero, so each is shifted by an amount too small to
# bend a model that is linear in the logarithm or the logit.
_COUNT_SHIFT, _PROBABILITY_SHIFT = 1e-3, 1e-6
# Under so small a shift, a threshold at which an output reaches zero becomes a cliff. Under this
# one, half a count or half the range of a probability, it stays a kink.
_GENTLE_SHIFT = 0.5
_LARGEST_EXPONENT = 300.0
_TINY = 1e-300
_LEAST_MAGNITUDE = 1e-100  # below which the signed logarithm is linear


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


def _signed_log(outputs: Array) -> Array:
    return np.arcsinh(outputs / _LEAST_MAGNITUDE)


def _signed_exp(linked: Array) -> Array:
    return _LEAST_MAGNITUDE * np.sinh(
        np.clip(linked, -2 * _LARGEST_EXPONENT, 2 * _LARGEST_EXPONENT)
    )


def _log_of_count(shift: float, means: Array) -> Array:
    return np.log(np.where(means >= 0, means, np.nan) + shift)


def _count(shift: float, linked: Array) -> Array:
    return np.maximum(_exp(linked) - shift, _TINY)


def _logit(shift: float, chances: Array) -> Array:
    chances = np.where((chances >= 0) & (chances <= 1), chances, np.nan)
    return np.log((chances + shift) / (1 - chances + shift))


def _probability(shift: float, linked: Array) -> Array:
    chances = expit(linked) * (1 + 2 * shift) - shift
    return np.clip(chances, _TINY, np.nextafter(1, 0))


IDENTITY = Link("identity", _same, _same)
LOG = Link("log", _log, _exp)
SIGNED_LOG = Link("signed log", _signed_log, _signed_exp)
COUNT, GENTLE_COUNT = (
    Link(name, partial(_log_of_count, shift), partial(_count, shift))
    for name, shift in (("count", _COUNT_SHIFT), ("gentle count", _GENTLE_SHIFT))
)
LOGIT, GENTLE_LOGIT = (
    Link(name, partial(_logit, shift), partial(_probability, shift))
    for name, shift in (("logit", _PROBABILITY_SHIFT), ("gentle logit", _GENTLE_SHIFT))
)
LINKS = {
    link.name: link
    for link in (IDENTITY, LOG, SIGNED_LOG, COUNT, GENTLE_COUNT, LOGIT, GENTLE_LOGIT)
}
