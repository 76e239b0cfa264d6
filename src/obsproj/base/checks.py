"""Checks on what users pass in. Each error names the argument, the cause and the fix."""

import os
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from obsproj.base.types import Array

DENSE_LIMIT = 30_000
_SHAPE_NAMES = {0: "a number", 1: "a vector", 2: "a matrix", 3: "a stack of matrices"}


def as_real(value: Any, name: str, ndim: tuple[int, ...]) -> Array:
    """`value` in double precision, uncopied if it already is. Masked entries become NaN."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError(f"got {'None' if value is None else 'complex numbers'}")
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a regular array of real numbers ({error})") from None
    if array.ndim not in ndim:
        expected = " or ".join(_SHAPE_NAMES[count] for count in ndim)
        raise ValueError(f"{name} has shape {array.shape}; pass {expected}")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}); pass at least one value")
    return array


def as_finite(value: Any, name: str, ndim: tuple[int, ...]) -> Array:
    array = as_real(value, name, ndim)
    with np.errstate(all="ignore"):
        # A sum is finite only if its terms are, and needs no mask as large as the array.
        suspect = not np.isfinite(array.sum())
    if suspect and not np.isfinite(array).all():
        where = describe_indices(~np.isfinite(np.atleast_1d(array)))
        raise ValueError(f"{name} has NaN or infinity at {where}; remove or replace those values")
    return array


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}")
    return int(value)


def as_measurement(y: Any, size: int, ndim: tuple[int, ...] = (1,)) -> Array:
    """`y` with one value an observation. NaN marks a missing one; infinity is refused."""
    array = np.atleast_1d(as_real(y, "y", (0, 1, 2)))
    is_column = size > 1 and array.shape == (size, 1)
    is_single_row = array.shape == (1, size) and 2 not in ndim
    if is_column or is_single_row:
        array = array.ravel()
    if array.ndim not in ndim or array.shape[-1] != size:
        rows = ", or one such measurement a row" if 2 in ndim else ""
        raise ValueError(
            f"y has shape {array.shape}, but the model has {size} observations; "
            f"pass a vector of {size} values{rows}"
        )
    if np.isinf(array).any():
        where = describe_indices(np.isinf(array))
        raise ValueError(f"y is infinite at {where}; mark a missing observation with NaN")
    return array


def require_complete(y: Array, way_forward: str) -> None:
    if np.isnan(y).any():
        raise ValueError(f"y is missing (NaN) at {describe_indices(np.isnan(y))}; {way_forward}")


def describe_indices(mask: NDArray[np.bool_], most: int = 10) -> str:
    found = np.argwhere(mask)
    shown = [str(at[0]) if len(at) == 1 else str(tuple(at)) for at in found[:most].tolist()]
    more = f" and {len(found) - most} more" if len(found) > most else ""
    return f"{'index' if len(found) == 1 else 'indices'} {', '.join(shown)}{more}"


def require_dense(
    size: int,
    what: str,
    copies: int = 2,
    advice: str = "use a structured covariance: variances, a sparse or banded matrix, "
    "BlockDiagonal, DiagonalPlusLowRank or a LinearOperator",
) -> None:
    """Refuse, before anything is allocated, a size × size matrix that is too large."""
    needed = 8 * copies * size**2
    if size > DENSE_LIMIT:
        cause = f"dense matrices are limited to {DENSE_LIMIT} rows"
    elif needed > physical_memory():
        cause = f"this machine has {physical_memory() / 1e9:.1f} GB"
    else:
        return
    raise ValueError(
        f"{what} needs a dense {size} × {size} matrix ({needed / 1e9:.1f} GB of memory), "
        f"but {cause}; {advice}"
    )


def physical_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return np.inf
