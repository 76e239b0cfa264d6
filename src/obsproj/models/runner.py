"""Running a model at many points."""

import os
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from obsproj.base.labels import Labels, match
from obsproj.base.types import Array, FilePath
from obsproj.models.attempt import Forward, Outcome, as_outcome
from obsproj.models.dispatch import Job, as_executor, dispatch
from obsproj.models.store import RunStore

_SECONDS_BEFORE_PROGRESS = 1.0


@dataclass(frozen=True, eq=False)
class Failure:
    """A run that raised `error`, or returned NaN. Of a stored failure only the message is kept."""

    point: Array
    message: str
    error: BaseException | None


class Runner:
    """Runs a model in batches, through an executor, and keeps the runs in a store.

    Parameters
    ----------
    forward : callable
        The model. It takes the q parameters and returns the n outputs.
    executor : concurrent.futures.Executor, optional
        Where the runs take place. The results do not depend on it, and it is left open.
    store : path, optional
        A folder in which each run is saved as it ends, and from which it is read next time.
    size : int, optional
        The number n of outputs. By default the first output sets it.
    labels : tuple of str, optional
        The outputs' names, to which labelled outputs are aligned. By default the first sets them.
    description : str
        The title of the progress bar, which is shown on a terminal only.

    Attributes
    ----------
    calls : int
        The calls of `forward` that were really made, failed ones too.
    failures : list of Failure
        The failed runs, stored ones too, in the order in which they were asked for.

    Examples
    --------
    >>> import math
    >>> from obsproj.models.runner import Runner
    >>> with Runner(lambda x: [x[0], math.sqrt(x[0])]) as runner:
    ...     runner.run([[4.0], [-1.0]])
    array([[ 4.,  2.],
           [nan, nan]])
    >>> runner.calls, len(runner.failures)
    (2, 1)
    """

    def __init__(
        self,
        forward: Forward,
        *,
        executor: Any = None,
        store: FilePath | None = None,
        size: int | None = None,
        labels: Labels | None = None,
        description: str = "runs",
    ) -> None:
        _require_callable(forward)
        self.size = len(labels) if size is None and labels is not None else size
        self.labels = labels
        self.calls = 0
        self.failures: list[Failure] = []
        self._forward, self._executor = forward, as_executor(executor)
        self._store = None if store is None else RunStore(store)
        self._description = description
        self._progress: Any = None
        self._successes = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._progress is not None:
            self._progress.close()
            self._progress = None

    def run(self, points: Any) -> Array:
        """The model's output at each point.

        Parameters
        ----------
        points : array, shape (N, q)
            One point per row.

        Returns
        -------
        array, shape (N, n)
            A run that failed has a row of NaN. Until n is known, there is one column.

        Raises
        ------
        ValueError
            If an output has the wrong size or type, if the executor fails, or if the store was
            filled by a model that gives other outputs.
        """
        points = np.asarray(points, dtype=float)
        if points.ndim != 2:
            raise ValueError(f"points has shape {points.shape}; pass one point per row")
        batch = _Batch(points, self.size, self.labels)
        self._expect(len(points))
        to_run = {}
        for index, point in enumerate(points):
            if self._store is not None and (stored := self._store.load(point)):
                self._record(batch, index, stored)
            else:
                to_run[index] = point
        job = Job(self._forward, self._store, self.size, os.getpid())
        with closing(dispatch(job, to_run, self._executor)) as reports:
            for index, report in reports:
                self.calls += 1
                self._record(batch, index, report.outcome)
                if self._store is not None and not report.saved:
                    self._store.save(points[index], report.outcome)
        outputs = batch.finish()
        self.size, self.labels = batch.size, batch.labels
        self.failures += [batch.failures[index] for index in sorted(batch.failures)]
        return outputs

    def raise_if_all_failed(self) -> None:
        """Show the model's own error if no run has succeeded.

        Raises
        ------
        ValueError
            If runs were made and every one failed. Its cause is the model's first error.
        """
        if self.failures and not self._successes:
            first, count = self.failures[0], len(self.failures)
            which = "the only run" if count == 1 else f"all {count} runs"
            raise ValueError(
                f"{which} of the model failed; correct the model, or narrow the prior. "
                f"At x = {first.point}: {first.message}"
            ) from first.error

    def _expect(self, count: int) -> None:
        if self._progress is None:
            self._progress = tqdm(
                desc=self._description,
                total=0,
                unit="run",
                disable=None,
                leave=False,
                delay=_SECONDS_BEFORE_PROGRESS,
            )
        self._progress.total += count

    def _record(self, batch: "_Batch", index: int, outcome: Outcome) -> None:
        batch.add(index, outcome)
        self._successes += outcome.output is not None
        if failed := len(self.failures) + len(batch.failures):
            self._progress.set_postfix_str(f"{failed} failed", refresh=False)
        self._progress.update()


class _Batch:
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
        self.size = self.size or len(output)
        if outcome.labels is not None:
            self.labels = self.labels or outcome.labels
            self._labelled_rows.append(index)
            if index < self._leading_row:
                self._leading_row, self._leading_labels = index, outcome.labels
        order = match(outcome.labels, self.labels, f"forward's output at x = {point}", "the data")
        if len(output) != self.size:
            raise ValueError(
                f"forward returned {len(output)} values at x = {point}, where {self.size} are "
                "expected; it must return one value for each observation"
            )
        if self._outputs is None:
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


def run_forward(forward: Forward, points: Array) -> Array:
    """The output at each of `points`, one per row. Any run that fails raises at once."""
    _require_callable(forward)
    batch = _Batch(points, None, None)
    for index, point in enumerate(points):
        outcome = as_outcome(forward(point.copy()), point)
        if outcome.output is None:
            raise ValueError(f"at x = {point}, {outcome.message}; remove or replace those values")
        batch.add(index, outcome)
    return batch.finish()


def _require_callable(forward: Any) -> None:
    if not callable(forward):
        raise ValueError(f"forward is a {type(forward).__name__}; pass a function of x")
