"""Running a model at many points."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from obsproj.base.labels import Labels
from obsproj.base.types import Array, FilePath
from obsproj.models.attempt import Forward, Outcome, as_outcome
from obsproj.models.batch import Batch, Failure
from obsproj.models.dispatch import Job, as_executor, dispatch
from obsproj.models.model_watch import ModelWatch, difference, far_apart
from obsproj.models.store import RunStore

_SECONDS_BEFORE_PROGRESS = 1.0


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
    check_size : callable, optional
        It is given n at the first output, and may refuse it before any memory is spent.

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
        check_size: Callable[[int], None] | None = None,
    ) -> None:
        _require_callable(forward)
        self.size = len(labels) if size is None and labels is not None else size
        self.labels = labels
        self.calls = 0
        self.failures: list[Failure] = []
        self._forward, self._executor = forward, as_executor(executor)
        self._store = None if store is None else RunStore(store)
        self._description, self._check_size = description, check_size
        self._progress: Any = None
        self._watch: ModelWatch | None = None
        self._successes = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._progress is not None:
            self._progress.close()
            self._progress = None
        if self._watch is not None:
            self._watch.close()
            self._watch = None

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
        batch = Batch(points, self.size, self.labels)
        self._expect(len(points))
        if self._store is not None and self._watch is None:
            self._watch = self._claim(self._store)
        job = Job(self._forward, self._store, self.size, os.getpid())
        with closing(dispatch(job, self._not_stored(batch), self._executor)) as reports:
            for index, report in reports:
                self.calls += 1
                if self._watch is not None:
                    self._watch.note_run(report.opened)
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
            kind, where = type(first.error).__name__, f"at x = {first.point}"
            account = first.message.replace(f"{kind}:", f"{kind} {where}:", 1)
            if account == first.message:
                account = f"{where}, {account}"
            advice = "correct the model"
            # A failure that is the same at every point is hardly the prior's fault.
            if count == 1 or any(other.message != first.message for other in self.failures):
                advice += ", or narrow the prior"
            raise ValueError(f"{which} of the model failed ({account}); {advice}") from first.error

    def _claim(self, store: RunStore) -> ModelWatch:
        """Make sure that the stored runs are this model's, if need be by repeating two."""
        watch = ModelWatch(self._forward, store)
        if watch.is_unchanged and store.has_outputs():
            return watch
        points = far_apart(store.points())
        job = Job(self._forward, store, None, os.getpid(), saves=False)
        with closing(dispatch(job, enumerate(points), self._executor)) as reports:
            for index, report in reports:
                self.calls += 1
                watch.note_run(report.opened)
                stored = store.load(points[index])
                if stored and (change := difference(stored, report.outcome)):
                    raise ValueError(
                        f"the model has changed since the runs in {store.folder} were made, or "
                        f"its output is random: at x = {points[index]}, {change}. The store is "
                        "untouched; restore the model, use another folder, or delete that one"
                    ) from report.outcome.error
        # The change may be the cure, and where nothing ran the fault was hardly in the points.
        store.forget_failures()
        watch.adopt()
        return watch

    def _not_stored(self, batch: Batch) -> Iterator[tuple[int, Array]]:
        """The points that have to be run. The others are filled in from the store."""
        for index, point in enumerate(batch.points):
            if self._store is not None and (stored := self._store.load(point)):
                self._record(batch, index, stored)
            else:
                yield index, point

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

    def _record(self, batch: Batch, index: int, outcome: Outcome) -> None:
        if self._check_size and outcome.output is not None and not self._successes:
            self._check_size(len(outcome.output))
        batch.add(index, outcome)
        self._successes += outcome.output is not None
        if failed := len(self.failures) + len(batch.failures):
            self._progress.set_postfix_str(f"{failed} failed", refresh=False)
        self._progress.update()


def run_forward(forward: Forward, points: Array) -> Array:
    """The output at each of `points`, one per row. Any run that fails raises at once."""
    _require_callable(forward)
    batch = Batch(points, None, None)
    for index, point in enumerate(points):
        outcome = as_outcome(forward(point.copy()), point)
        if outcome.output is None:
            raise ValueError(f"at x = {point}, {outcome.message}; remove or replace those values")
        batch.add(index, outcome)
    return batch.finish()


def _require_callable(forward: Any) -> None:
    if not callable(forward):
        raise ValueError(f"forward is a {type(forward).__name__}; pass a function of x")
