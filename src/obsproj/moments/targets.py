"""Targets: the parameters or forecasts Z = GX whose posterior a projection is to keep."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from obsproj.base.checks import as_finite, require_memory
from obsproj.base.labels import Labels, as_labelled, as_labels, in_order, match
from obsproj.base.types import Array, Indices
from obsproj.distributions.covariance.factored import Factored
from obsproj.distributions.gaussian import Gaussian, root_of
from obsproj.linalg.implicit import is_operator, stack_rows, to_dense
from obsproj.moments.axes import first_of, observations_first
from obsproj.moments.design import output_root
from obsproj.moments.moments import Moments

_DEPENDENT = 1e-10
_FORMS = "pass a k × q matrix, or a list of parameters' indices or names"


class Target(NamedTuple):
    """G, of shape (k, q), and the names of its rows."""

    matrix: Array
    names: Labels | None


def as_target(target: Any, size: int, names: Labels | None) -> Target:
    """From a matrix, one row of weights, or the indices, names or mask of some parameters."""
    if is_operator(target):
        target = to_dense(target)
    if isinstance(target, set | frozenset | dict):
        raise ValueError(f"target is a {type(target).__name__}; {_FORMS}")
    labelled = observations_first(as_labelled(target), size, names)
    chosen = _chosen_parameters(labelled.values, bool(labelled.labels), size, names)
    if chosen is not None:
        return _selection(chosen, size, names)

    matrix = np.array(as_finite(labelled.values, "target", (1, 2)), ndmin=2)
    rows, columns = (None, None, *labelled.labels)[-2:]
    if matrix.shape == (size, 1) and size > 1:
        matrix, rows, columns = matrix.T, columns, rows
    matrix = in_order(matrix, match(columns, names, "target", "the parameters"), axis=1)
    if matrix.shape[1] != size:
        raise ValueError(
            f"target has shape {np.shape(labelled.values)}, but the model has {size} parameters; "
            f"{_FORMS}"
        )
    return Target(matrix, rows)


def aim(moments: Moments, matrix: Array) -> tuple[Moments, Array]:
    """Moments whose white parameters cover the target, and the target in those coordinates."""
    if moments.design is None:
        return moments, white_target(moments.prior, matrix)
    # A wide design keeps only the directions that the observations see, and a target has others.
    joint = output_root(stack_rows(moments.design, matrix), moments.prior)
    columns, rows = np.vsplit(joint, [moments.observations])
    return replace(moments, columns=columns), _orthonormal_rows(rows)


def white_target(prior: Gaussian, matrix: Array) -> Array:
    if isinstance(prior.cov, Factored):
        return _orthonormal_rows(prior.cov.times_root_adjoint(matrix.T).T)
    return _orthonormal_rows(matrix @ root_of(prior).root())


def _orthonormal_rows(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1)
    if not lengths.any():
        raise ValueError("target does not vary under the prior; choose parameters that do")
    _, values, right = np.linalg.svd(rows[lengths > 0] / lengths[lengths > 0, None], False)
    return right[values > _DEPENDENT * values[0]]


def _chosen_parameters(
    values: Any, has_axes: bool, size: int, names: Labels | None
) -> Indices | None:
    """The parameters that `values` picks, or None if it holds weights."""
    if hasattr(values, "tocsr") or np.ndim(np.asarray(values, dtype=object)) > 1:
        return None
    items = np.array(values, dtype=object, ndmin=1).tolist()
    if not items:
        raise ValueError(f"target is empty; {_FORMS}")
    if all(isinstance(item, bool | np.bool_) for item in items) and not has_axes:
        if len(items) != size or not any(items):
            raise ValueError(f"target as a mask needs {size} entries, some of them true; {_FORMS}")
        return np.flatnonzero(items)
    are_weights = has_axes and len(items) == size and not isinstance(items[0], str)
    if are_weights or not all(isinstance(item, str | int | np.integer) for item in items):
        return None

    chosen = [
        _by_name(item, names) if isinstance(item, str) else _by_index(item, size) for item in items
    ]
    if repeated := [place for place, count in Counter(chosen).items() if count > 1]:
        raise ValueError(
            f"target lists parameter {repeated[0]} more than once; list each once or, for the "
            "weights of one forecast, pass a matrix of one row, such as [[1, 1, 0]]"
        )
    return np.array(chosen)


def _by_name(name: str, names: Labels | None) -> int:
    if not names:
        raise ValueError(
            f"target names {name!r}, but the parameters have no names; pass indices, or label "
            "the design, the ensemble or the prior"
        )
    if names.count(name) > 1:
        raise ValueError(
            f"target names {name!r}, which several parameters are called; pass indices"
        )
    if name not in names:
        known = first_of("parameter", np.ones(len(names), dtype=bool), names, most=10)
        raise ValueError(f"target names {name!r}, which is no parameter; choose from the {known}")
    return names.index(name)


def _by_index(index: int, size: int) -> int:
    if not -size <= index < size:
        raise ValueError(
            f"target has the index {index}, but there are {size} parameters; "
            f"choose from 0 to {size - 1}"
        )
    return int(index) % size


def _selection(chosen: Indices, size: int, names: Labels | None) -> Target:
    what = f"{len(chosen)} targets among {size} parameters"
    require_memory(32 * len(chosen) * size, what, "pick fewer, or leave target out")
    matrix = np.zeros((len(chosen), size))
    matrix[np.arange(len(chosen)), chosen] = 1
    return Target(matrix, as_labels(names and [names[place] for place in chosen]))
