"""Fill values and blow-ups in an ensemble, told apart from heavy tails and narrow peaks."""

import numpy as np

from obsproj.base.types import Array, Indices, Mask

# A wild value lies this many times further from its column's median than any ordinary value.
_GAP = 50
# Ordinary values are light-tailed: within this many times their median distance from the median.
_LIGHT_TAIL = 20
# Whatever its column's tails, a value is wild if it is this many times any ordinary value at all.
_OUT_OF_RANGE = 1e9
# Spikes that many runs have are the model's habit, unless they are this many times smaller.
_BEYOND_HABIT = 10
_SMALLEST_FILL_VALUE = 999
_FEWEST_RUNS, _GLANCE = 6, 15


def wild_entries(table: Array) -> tuple[Indices, Indices]:
    """The rows and columns of values that stand far apart, in at most a tenth of a column."""
    count, none = len(table), np.empty(0, dtype=np.intp)
    if count < _FEWEST_RUNS:
        return none, none
    # A glance at a few runs clears most columns without sorting them.
    glance = np.sort(table[:: max(count // _GLANCE, 1)], axis=0)
    low, high = glance[len(glance) // 4], glance[-1 - len(glance) // 4]
    half_range = table.max(axis=0) / 2 - table.min(axis=0) / 2
    (suspects,) = np.nonzero(half_range / _GAP > (high - low) / 4)
    if not len(suspects):
        return none, none

    values, most = table[:, suspects], max(count // 10, 1)
    distances = np.abs(values - np.median(values, axis=0))
    largest_ordinary = max(np.abs(low).max(), np.abs(high).max()) or np.inf
    runs, columns = np.nonzero(_beyond_a_gap(distances, most, largest_ordinary))
    habit = np.sort(distances.max(axis=1))[-most - 1]
    wild = (distances[runs, columns] / _BEYOND_HABIT > habit) | _are_fills(values[runs, columns])
    return runs[wild], suspects[columns[wild]]


def _beyond_a_gap(distances: Array, most: int, largest_ordinary: float) -> Mask:
    ordered = np.sort(distances, axis=0)
    typical, below, above = ordered[len(ordered) // 2], ordered[-most - 1 : -1], ordered[-most:]
    light_tailed = (typical > 0) & (below / _LIGHT_TAIL <= typical)
    out_of_range = above / _OUT_OF_RANGE > np.maximum(below, largest_ordinary)
    is_gap = (above / _GAP > below) & (light_tailed | out_of_range)
    return distances >= np.where(is_gap, above, np.inf).min(axis=0)


def _are_fills(values: Array) -> Mask:
    """A large value that recurs exactly is a code for a missing one."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts[which] > 1) & (np.abs(values) >= _SMALLEST_FILL_VALUE)
