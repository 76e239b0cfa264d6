"""From a user's draws of the noise to its mean and covariance."""

import re
import warnings
from typing import Any

import numpy as np

from obsproj.base.checks import as_real, describe_indices
from obsproj.base.labels import Labels, as_labelled, labels_of
from obsproj.base.types import Array, Indices
from obsproj.distributions.covariance.base import Covariance
from obsproj.distributions.covariance.rearranged import Rearranged
from obsproj.distributions.estimation.covariance import Estimated
from obsproj.distributions.estimation.shrinkage import choose_structure

FEWEST_DRAWS = 10
_DRAW_DIMENSION = re.compile(
    r"(run|sample|member|draw|reali[sz]ation|ensemble|sim|simulation|mock|repeat)s?", re.IGNORECASE
)
# In typical distances from the median. No noise whose variance the draws can show goes so far.
_WILD = 1e4


def estimate_from_draws(draws: Any) -> tuple[Array, Covariance, Labels | None]:
    """The mean, the covariance and the labels of `draws`, one per row."""
    labelled = as_labelled(draws)
    values = as_real(labelled, "draws", (1, 2))
    names = labels_of(labelled, 1)
    if labelled.dims and values.ndim == 2 and _counts_draws(labelled.dims[1], labelled.dims[0]):
        values, names = values.T, labels_of(labelled, 0)
    values = values.reshape(len(values), -1)
    size = values.shape[1]

    finite = np.isfinite(values)
    present = finite.any(axis=0)
    failed = finite.sum(axis=1) < max(present.sum(), 1)
    usable = np.count_nonzero(~failed)
    if usable < FEWEST_DRAWS:
        raise ValueError(
            f"draws has {usable} complete rows, too few to estimate noise and check the estimate; "
            f"pass at least {FEWEST_DRAWS} draws, one per row and free of NaN"
        )
    if failed.any():
        _warn(f"draws has NaN or infinity in the rows at {describe_indices(failed)}: left out")
    values = np.where(present, values[~failed], 0.0)
    varies = np.ptp(values, axis=0) > 0
    if not varies.any():
        raise ValueError("draws are all the same; pass independent draws of the noise")
    if not varies.all():
        _warn(
            f"draws is constant or missing in the columns at {describe_indices(~varies)}, so their "
            "noise is unknown: those observations get an infinite variance, and are ignored"
        )
    _warn_of_wild_values(values, np.flatnonzero(~failed))

    mean = values.mean(axis=0)
    centred = np.ascontiguousarray((values - mean).T[varies])
    _require_distinct(centred)
    estimate = Estimated(centred, choose_structure(centred), np.arange(len(centred)))
    if varies.all():
        return mean, estimate, names
    return mean, Rearranged(estimate, np.flatnonzero(varies), size), names


def _counts_draws(dimension: str, other: str) -> bool:
    """Whether xarray's names of two dimensions show the first to be that of the draws."""
    drawn = [bool(_DRAW_DIMENSION.fullmatch(name)) for name in (dimension, other)]
    return drawn[0] > drawn[1] or (not any(drawn) and other.lower().startswith("obs"))


def _require_distinct(centred: Array) -> None:
    """A held-out draw that repeats another would make the estimate look better than it is."""
    count = centred.shape[1]
    distinct = len({draw.tobytes() for draw in centred.T})
    # With fewer entries than draws, counts and other coarse values repeat by chance.
    if distinct < count and len(centred) >= distinct:
        raise ValueError(
            f"only {distinct} of the {count} draws differ; remove the repeats, for instance with "
            "np.unique(draws, axis=0), and give each simulation a seed of its own"
        )


def _warn_of_wild_values(values: Array, rows: Indices) -> None:
    distances = np.abs(values - np.median(values, axis=0))
    typical = np.median(distances, axis=0)
    wild = (distances > _WILD * typical) & (typical > 0)
    if wild.any():
        row, column = np.argwhere(wild)[0]
        _warn(
            f"draws has {values[row, column]:g} at index ({rows[row]}, {column}), far from the "
            "other draws, and it distorts the estimate; if it is a fill value, replace it by NaN"
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)
