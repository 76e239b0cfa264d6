"""The precision that a matrix was saved with, and what it can hide: skew, and a zero eigenvalue."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.base.types import Array
from obsproj.distributions.covariance.base import Covariance, not_positive_definite

# Differences between Cᵢⱼ and Cⱼᵢ that are accepted, as differences of correlations.
ROUND_OFF_SKEW = 1e-8
_SINGLE_PRECISION_SKEW = 1e-5
_MOST_ROUNDING_SKEW = 5e-3

_SINGLE_BITS, _SINGLE_DIGITS = 24, 9
_MOST_DIGITS = 13
_SAMPLE = 500


@dataclass(frozen=True)
class Rounding:
    """Entries were rounded to so many `bits`, significant `digits` or `decimals`, if not None.

    `certain` says that the array's type shows it. Otherwise only the values suggest it, and they
    might be exact; `varied` then says that they are too many for that to be likely.
    """

    bits: int | None = None
    digits: int | None = None
    decimals: int | None = None
    certain: bool = False
    varied: bool = False

    @classmethod
    def of(cls, matrix: Any, dtype: Any) -> "Rounding":
        """Of a dense or sparse `matrix` in double precision, which arrived as `dtype`."""
        values = _sample(matrix)
        varied = len(values) > min(matrix.shape[0], 10)
        if dtype in (np.float16, np.float32):
            return cls(np.finfo(dtype).nmant + 1, certain=True, varied=varied)
        if (values == np.round(values)).all() and values.max() < 2**_SINGLE_BITS:
            return cls()
        with np.errstate(all="ignore"):
            is_single = (values.astype(np.float32) == values).all()
            exponents = np.floor(np.log10(values))
            needed = _digits_needed(values / 10**exponents)
        digits = int(needed.max())
        if digits > _MOST_DIGITS:
            return cls(_SINGLE_BITS if is_single else None, varied=varied)
        bits = _SINGLE_BITS if is_single or _prints_as_single(values, digits) else None
        return cls(bits, digits, int((needed - 1 - exponents).max()), varied=varied)

    def unit(self, sizes: Array) -> Array:
        """The value of the last place of entries of these absolute `sizes`."""
        sizes = np.maximum(sizes, np.finfo(float).tiny)
        unit = np.zeros(sizes.shape)
        if self.bits is not None:
            unit = np.ldexp(1.0, np.frexp(sizes)[1] - self.bits)
        if self.digits is not None and self.decimals is not None:
            exponents = np.floor(np.log10(sizes)) + 1 - self.digits
            unit = np.maximum(unit, 10.0 ** np.maximum(exponents, -self.decimals))
        return unit

    def allowed_skew(self, sizes: Array, scales: Array) -> Array:
        """How far entries of these `sizes` may be from their mirror images. `scales` is σᵢσⱼ."""
        maybe_single = self.bits is not None or (self.digits or np.inf) <= _SINGLE_DIGITS
        arithmetic = _SINGLE_PRECISION_SKEW if maybe_single else ROUND_OFF_SKEW
        return arithmetic * scales + np.minimum(self.unit(sizes), _MOST_ROUNDING_SKEW * scales)


def check_regular_as_saved(
    covariance: Covariance, matrix: Any, rounding: Rounding, name: str
) -> None:
    """Catch a singular matrix that rounding has made positive definite.

    It is refused if the rounding is certain. Otherwise it may be exact, and gets a warning.
    """
    if (rounding.bits is None and rounding.digits is None) or not rounding.varied:
        return
    scale = covariance.scale()
    coarsest = float((rounding.unit(scale**2) / scale**2).max())
    if coarsest > (0.05 if covariance.size > 5 else 1.1e-3):
        return  # so few digits are more likely typed than rounded

    direction = np.random.default_rng(0).standard_normal(covariance.size)
    for _ in range(4):  # inverse iteration, for the least eigenvalue of the correlations
        direction = scale * covariance.solve(scale * direction / np.linalg.norm(direction))
    least = 1 / float(np.linalg.norm(direction))
    if least > 100 * coarsest:
        return
    # Errors spread evenly over a last place, and mirrored, move it by this standard deviation.
    weights = (least * direction / scale) ** 2
    blur = np.sqrt(_weighted_square_units(matrix, rounding, weights) / 6)
    if rounding.certain and least < 4 * blur:
        raise not_positive_definite(name, "singular to the precision of its floating-point type")
    # Sums that were taken in single precision are off by several last places.
    if least < (12 if rounding.bits else 4) * blur:
        warnings.warn(
            f"{name} is singular to the precision that it seems to have been saved with: its "
            f"correlations have an eigenvalue of {least:.1e}, and rounding moves that by "
            f"{blur:.1e}, so error bars may be far too small; save it with more digits, or, if it "
            "was estimated from few draws, pass those to Gaussian.from_samples",
            stacklevel=2,
        )


def _weighted_square_units(matrix: Any, rounding: Rounding, weights: Array) -> float:
    """Σ wᵢ wⱼ uᵢⱼ², where u is the last place of each entry that is not zero."""
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        squares = rounding.unit(np.abs(entries.data)) ** 2
        return float(squares @ (weights[entries.row] * weights[entries.col]))
    rows = ((rounding.unit(np.abs(row)) * (row != 0)) ** 2 @ weights for row in matrix)
    return float(np.fromiter(rows, float) @ weights)


def _sample(matrix: Any) -> Array:
    """Distinct absolute values from all over the matrix, zero excepted."""
    size = matrix.shape[0]
    rest = matrix.data if hasattr(matrix, "tocoo") else matrix[:: max(size // 8, 1)].ravel()
    parts = [part[part != 0] for part in (matrix.diagonal(), rest)]
    return np.unique(np.abs(np.concatenate([part[:: len(part) // _SAMPLE + 1] for part in parts])))


def _digits_needed(mantissas: Array) -> Array:
    """The significant digits of numbers from 1 to 10, counted no further than matters."""
    shifted = mantissas[:, None] * 10.0 ** np.arange(_MOST_DIGITS)
    whole = np.abs(shifted - np.round(shifted)) <= 1e-15 * shifted
    return np.where(whole.any(axis=1), whole.argmax(axis=1) + 1, _MOST_DIGITS + 1)


def _prints_as_single(values: Array, digits: int) -> bool:
    """Whether `values` are single-precision numbers that went through text."""
    if digits < _SINGLE_DIGITS - 1 or not 1e-37 < values.min() <= values.max() < 1e38:
        return False
    singles = values.astype(np.float32)
    shortest = singles.astype(str).astype(float)
    close = np.abs(singles - values) <= 0.51 * 10.0 ** (np.floor(np.log10(values)) + 1 - digits)
    return bool(((shortest == values) | close).all())
