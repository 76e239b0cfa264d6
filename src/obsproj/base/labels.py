"""Names of observations, parameters and runs: finding them on an array, and matching two lists."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from obsproj.base.types import Indices

Labels = tuple[str, ...]

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Labelled:
    """An array with labels, or None, for each axis. Files reach the library in this form.

    `dims` names the axes, as xarray does.
    """

    values: Any
    labels: tuple[Labels | None, ...]
    dims: tuple[str, ...] | None = None


def as_labelled(value: Any) -> Labelled:
    """The values and labels of a pandas or xarray object. Anything else has no labels."""
    if isinstance(value, Labelled):
        return value
    if hasattr(value, "dims") and hasattr(value, "coords"):
        labels = [value.coords[dim].values if dim in value.coords else None for dim in value.dims]
        return Labelled(value.values, tuple(map(as_labels, labels)), tuple(map(str, value.dims)))
    if hasattr(value, "axes") and hasattr(value, "iloc"):
        return Labelled(_pandas_values(value), tuple(map(as_labels, value.axes)))
    return Labelled(value, ())


def values_of(value: Any) -> Any:
    """The values of `as_labelled`, without the cost of reading the labels."""
    if isinstance(value, Labelled) or (hasattr(value, "dims") and hasattr(value, "coords")):
        return value.values
    if hasattr(value, "axes") and hasattr(value, "iloc"):
        return _pandas_values(value)
    return value


def labels_of(value: Any, axis: int = 0) -> Labels | None:
    """The labels along one axis, if there are any."""
    labels = as_labelled(value).labels
    return labels[axis] if -len(labels) <= axis < len(labels) else None


def as_labels(names: Iterable[Any] | None) -> Labels | None:
    """`names` as text."""
    if names is None:
        return None
    if hasattr(names, "to_numpy"):
        names = names.to_numpy()
    if isinstance(names, np.ndarray) and names.dtype.kind == "M":
        return tuple(np.datetime_as_string(names, unit="auto").tolist())
    return tuple(name.decode() if isinstance(name, bytes) else str(name) for name in names)


def match(
    given: Labels | None,
    expected: Labels | None,
    name: str,
    reference: str,
    *,
    allow_absent: bool = False,
) -> Indices | None:
    """Where each of the `expected` labels is among the `given` ones, or None if position holds.

    Position holds if either side has no labels, if they have none in common, or if both merely
    count their rows. With `allow_absent`, an expected label that is not given has the place
    `ABSENT`. Any other difference is refused. `name` and `reference` say whose labels these are.
    """
    if given is None or expected is None or given == expected:
        return None
    given_keys, expected_keys = _keys(given, expected)
    given_set, expected_set = set(given_keys), set(expected_keys)
    if given_keys == expected_keys or given_set.isdisjoint(expected_set):
        return None

    if len(given) != len(expected) and _counts_from(given_keys) == 0:
        return None  # pandas' own numbering cannot say which rows are absent, so sizes must agree

    unknown = [a for a, key in zip(given, given_keys, strict=True) if key not in expected_set]
    absent = [a for a, key in zip(expected, expected_keys, strict=True) if key not in given_set]
    if unknown and len(given) == len(expected):
        starts = (_counts_from(given_keys), _counts_from(expected_keys))
        if None not in starts:
            return None
        if 0 in starts:  # pandas numbers rows from 0 unasked, so these may be no labels at all
            warnings.warn(
                f"{name} and {reference} are matched by position, since one only numbers its "
                f"rows, and their labels differ ({_first(unknown)}); check that this is right",
                stacklevel=3,
            )
            return None
    if unknown or (absent and not allow_absent):
        differences = [f"only {name} has {_first(unknown)}"] if unknown else []
        differences += [f"only {reference} has {_first(absent)}"] if absent else []
        raise ValueError(
            f"the labels of {name} conflict with those of {reference}: "
            f"{', and '.join(differences)}; correct the labels, or remove them to match by position"
        )
    for owner, labels in ((name, given), (reference, expected)):
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise ValueError(
                f"the labels of {name} differ from those of {reference}, and cannot be aligned "
                f"since {owner} repeats {_first(repeated)}; make each label unique"
            )
    places = {key: place for place, key in enumerate(given_keys)}
    return np.array([places.get(key, ABSENT) for key in expected_keys], dtype=np.intp)


def only_counts(labels: Labels) -> bool:
    """Whether the labels are 0, 1, 2, … or 1, 2, 3, …, and so say no more than position does."""
    return _counts_from(labels) is not None


def best_labels(*candidates: Labels | None) -> Labels | None:
    """The first of `candidates` that does more than count, or else the first that there is."""
    present = [labels for labels in candidates if labels is not None]
    return min(present, key=only_counts, default=None)


def _pandas_values(value: Any) -> Any:
    values = value.to_numpy()
    if values.dtype == object:  # nullable columns, whose missing value is pandas' own
        return np.where(value.isna().to_numpy(), np.nan, values)
    return values


def _keys(given: Labels, expected: Labels) -> tuple[Labels, Labels]:
    """The labels as they are compared: 7, 07 and 7.0 are one, unless a side tells them apart."""
    keys = tuple(map(_as_number, given)), tuple(map(_as_number, expected))
    merged = len(set(keys[0])) < len(set(given)) or len(set(keys[1])) < len(set(expected))
    return (given, expected) if merged else keys


def _as_number(label: str) -> str:
    try:
        return f"{float(label):.15g}"
    except ValueError:
        return label.strip()


def _counts_from(keys: Labels) -> int | None:
    """0 or 1 if the labels only count the rows from there."""
    for start in (0, 1):
        if all(key == str(number) for number, key in enumerate(keys, start)):
            return start
    return None


def _first(labels: list[str], most: int = 3) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more
