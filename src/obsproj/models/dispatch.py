"""Handing runs to an executor, and collecting each as it ends."""

import os
import pickle
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from queue import SimpleQueue
from typing import Any

from obsproj.base.types import Array
from obsproj.models.attempt import Forward, ModelMisuse, Outcome, attempt, portable
from obsproj.models.model_files import opened_files
from obsproj.models.store import RunStore

# How many runs wait at an executor that does not say how many workers it has.
_MOST_WAITING = 4096


@dataclass(frozen=True)
class Report:
    """What comes back from a worker: the outcome, whether it is saved, and the files it read."""

    outcome: Outcome
    saved: bool
    opened: set[str]


@dataclass(frozen=True)
class Job:
    """What is sent to a worker. The worker saves the run, which then outlives a killed parent."""

    forward: Forward
    store: RunStore | None
    size: int | None
    parent: int
    saves: bool = True

    def __call__(self, point: Array) -> Report:
        with opened_files() if self.store else nullcontext(set[str]()) as opened:
            outcome = attempt(self.forward, point)
        fits = outcome.output is None or self.size in (None, len(outcome.output))
        saved = False
        if self.saves and fits and self.store is not None and self.store.is_reachable():
            self.store.save(point, outcome)
            saved = True
        if outcome.error is not None and os.getpid() != self.parent:
            outcome = replace(outcome, error=portable(outcome.error))
        return Report(outcome, saved, opened)


def as_executor(executor: Any) -> Any:
    """`executor`, checked. A Dask client stands for its executor."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ValueError(
            f"executor is {executor!r}; pass a concurrent.futures executor, such as "
            "ProcessPoolExecutor(4), or None to run the model in this process"
        )
    return executor


def dispatch(
    job: Job, points: Iterator[tuple[int, Array]], executor: Any
) -> Generator[tuple[int, Report], None, None]:
    """Each point's key and report, in the order in which the runs end."""
    if executor is None:
        for key, point in points:
            yield key, job(point)
        return
    if isinstance(executor, ProcessPoolExecutor):
        _require_sendable(job.forward)
    # A short queue keeps every worker busy, without outputs piling up in memory.
    most_waiting = 2 * getattr(executor, "_max_workers", _MOST_WAITING // 2)
    waiting: dict[Future[Report], int] = {}
    ended: SimpleQueue[Future[Report]] = SimpleQueue()
    try:
        while True:
            next_points = list(islice(points, most_waiting - len(waiting)))
            try:
                for key, point in next_points:
                    future = executor.submit(job, point)
                    waiting[future] = key
                    future.add_done_callback(ended.put)
                if not waiting:
                    return
                future = ended.get()
                report = future.result()
            except (ModelMisuse, MemoryError):
                raise
            except Exception as error:
                raise _executor_failure(error, job) from error
            yield waiting.pop(future), report
    finally:
        for future in waiting:
            future.cancel()


def _require_sendable(forward: Forward) -> None:
    try:
        pickle.dumps(forward, protocol=5, buffer_callback=lambda array: None)
    except Exception as error:
        raise ValueError(
            f"forward cannot be sent to other processes ({error}); define it with def at the top "
            "level of a module (functools.partial can add arguments), or use a ThreadPoolExecutor"
        ) from error


def _executor_failure(error: Exception, job: Job) -> Exception:
    if isinstance(error, OSError) and error.filename:  # the store's disk, not the executor
        return error
    kept = "" if job.store is None else f" Finished runs are kept in {job.store.folder}."
    return ValueError(
        f"the executor failed, and not the model at one point ({type(error).__name__}: {error}). "
        "A worker may have crashed, run out of memory or been shut down, or forward may not be "
        f"importable there; start a new executor, or try without one.{kept}"
    )
