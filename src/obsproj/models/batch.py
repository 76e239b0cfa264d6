"""The outputs of a batch of runs, aligned by their labels and held once."""

from dataclasses import dataclass

import numpy as np

from obsproj.base.checks import physical_memory
from obsproj.base.labels import Labels, match
from obsproj.base.types import Array
from obsproj.models.attempt import Outcome


@dataclass(frozen=True, eq=False)
class Failure:
    """A run that raised `error`, or returned NaN. Of a stored failure only the message is kept."""

    point: Array
    message: str
    error: BaseException | None


class Batch:
    """Outputs that arrive in any order, gathered in one array as if they had come in turn."""

    def __init__(self, points: Array, size: int | None, labels: Labels | None) -> None:
        self.points, self.size, self.labels = points, size, labels
        self.failures: dict[int, Failure] = {}
        self._outputs: Array | None = None
        # The first row with labels gives the order of the columns, unless that is already set.
        self._leading_row = len(points) if labels is None else -1
        self._leading_labels = labels
        self._labelled_rows: list[int] = []

    def add(self, index: int, outcome: Outcome) -> None:
        point, output = self.points[index], outcome.output
        if output is None:
            self.failures[index] = Failure(point.copy(), outcome.message, outcome.error)
            return
        self.size, order = self.size or len(output), None
        if outcome.labels is not None:
            self.labels = self.labels or outcome.labels
            self._labelled_rows.append(index)
            if index < self._leading_row:
                self._leading_row, self._leading_labels = index, outcome.labels
            if outcome.labels != self.labels:  # printing the point takes longer than a cheap run
                name = f"forward's output at x = {point}"
                order = match(outcome.labels, self.labels, name, "the data")
        if len(output) != self.size:
            raise ValueError(
                f"forward returned {len(output)} values at x = {point}, where {self.size} are "
                "expected; it must return one value for each observation"
            )
        if self._outputs is None:
            require_room_for_runs(len(self.points), self.size)
            self._outputs = np.empty((len(self.points), self.size))
        self._outputs[index] = output if order is None else output[order]

    def finish(self) -> Array:
        if self._outputs is None:
            return np.full((len(self.points), self.size or 1), np.nan)
        self._outputs[list(self.failures)] = np.nan
        if (order := match(self.labels, self._leading_labels, "a run", "the first")) is not None:
            for row in self._labelled_rows:
                self._outputs[row] = self._outputs[row, order]
        self.labels = self._leading_labels
        return self._outputs


def require_room_for_runs(count: int, size: int) -> None:
    """Refuse `count` runs of `size` numbers each, if they cannot be held."""
    if (needed := 8 * count * size) > physical_memory():
        raise ValueError(
            f"{count:,} runs of {size:,} numbers need {needed / 1e9:.1f} GB of memory, but this "
            f"machine has {physical_memory() / 1e9:.1f} GB; use fewer samples"
        )
