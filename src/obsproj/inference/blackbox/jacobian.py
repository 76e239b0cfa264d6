"""The Jacobian of a black box, by forward differences."""

from collections.abc import Generator

import numpy as np

from obsproj.base.types import Array, Indices
from obsproj.inference.blackbox.linearisation import Linearisation
from obsproj.inference.blackbox.runs import Runs

# Differences are long, since tiny steps fail on models that round their input. They aim to change
# the outputs by a noise deviation, or far from the data by a share of the residual.
_LONGEST_DIFFERENCE = 0.01  # prior deviations
_SHARE_OF_RESIDUAL = 1e-3
# What a difference is multiplied by: after a failure, past a rounded input, and at a steep wall.
_REVERSE, _LENGTHEN, _SHORTEN = -0.9, 20, 0.01
_ATTEMPTS = 3


def difference_lengths(white: Array, nearby: Linearisation | None) -> Array:
    lengths = np.full(len(white), _LONGEST_DIFFERENCE)
    if nearby is not None:
        wanted = _wanted_change(nearby.runs, nearby.run, nearby)
        sensitivities = np.linalg.norm(nearby.slopes, axis=1)
        lengths = wanted / np.maximum(sensitivities, wanted / _LONGEST_DIFFERENCE)
    return lengths * np.where(white > 0, -1, 1)  # inwards, where the prior is not flat


def differenced(
    runs: Runs, run: int, nearby: Linearisation | None, done: Indices | None
) -> Generator[Array, Indices, Linearisation]:
    """Yields the points that it needs, unless the runs `done` are already a first attempt."""
    origin, wanted = runs.white[run], _wanted_change(runs, run, nearby)
    lengths = difference_lengths(origin, nearby)
    if done is not None:
        lengths = (runs.white[done] - origin).diagonal().copy()
    slopes, pending = np.zeros((len(origin), 0)), np.arange(len(origin))
    for _ in range(_ATTEMPTS):
        if done is None:
            done = yield origin + np.diag(lengths)[pending]
        changes, done = runs.residuals[done] - runs.residuals[run], None
        slopes = runs.widen(slopes)
        slopes[pending] = np.nan_to_num(changes) / lengths[pending, None]
        sizes = np.linalg.norm(changes, axis=1)
        is_flat = (sizes == 0) & (np.abs(lengths[pending]) <= _LONGEST_DIFFERENCE)
        is_steep = sizes > 3 * wanted / _SHORTEN
        causes = [np.isnan(sizes), is_flat, is_steep]
        factors = np.select(causes, [_REVERSE, _LENGTHEN, _SHORTEN], 1)
        lengths[pending] *= factors
        pending = pending[factors != 1]
        if len(pending) == 0:
            break
    return Linearisation(runs, run, slopes)


def _wanted_change(runs: Runs, run: int, nearby: Linearisation | None) -> float:
    deviation = 1.0 if nearby is None else nearby.unit
    return max(deviation, _SHARE_OF_RESIDUAL * float(np.linalg.norm(runs.residuals[run])))
