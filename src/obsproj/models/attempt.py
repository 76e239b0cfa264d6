"""One run of a model, wherever it takes place: its output, or why it has none."""

import pickle
import signal
import subprocess
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.checks import as_real, describe_indices
from obsproj.base.labels import Labels, as_labelled
from obsproj.base.types import Array
from obsproj.models.origins import is_users_file

Forward = Callable[[Array], Any]

# Signals that come from outside: a scheduler, the kernel when memory runs out, a closed terminal.
_OUTSIDE_SIGNALS = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGXCPU")


class ModelMisuse(ValueError):
    """A fault in how the model is written or called, which would spoil every run."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's `output` and its `labels`, or the `message` and `error` of its failure.

    A failure is `passing` if its cause may lie with the machine, and not with the parameters.
    """

    output: Array | None = None
    labels: Labels | None = None
    message: str = ""
    error: BaseException | None = None
    passing: bool = False


def attempt(forward: Forward, point: Array) -> Outcome:
    """Run the model once. Only an output of the wrong type, or an interruption, raises."""
    try:
        value = forward(point.copy())
    except ModelMisuse:
        raise
    except (Exception, SystemExit) as error:
        message = describe_error(error)
        traceback.clear_frames(error.__traceback__)  # or each failure would keep its arrays
        return Outcome(message=message, error=error, passing=_is_passing(error))
    return as_outcome(value, point)


def as_outcome(value: Any, point: Array) -> Outcome:
    """What the model returned at `point`, copied, since it may reuse its buffer."""
    try:
        output = np.array(as_real(as_labelled(value).values, "forward's output", (0, 1)), ndmin=1)
    except ValueError as error:
        raise ModelMisuse(f"at x = {point}, {error}") from None
    if not np.isfinite(output).all():
        where = describe_indices(~np.isfinite(output))
        return Outcome(message=f"forward's output has NaN or infinity at {where}")
    labels = [axis for axis in as_labelled(value).labels if axis and len(axis) == len(output)]
    return Outcome(output, labels[0] if labels else None)


def describe_error(error: BaseException) -> str:
    """The error, after the last line of the user's own code that ran."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if is_users_file(frame.filename)]
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
    return f"{place}{type(error).__name__}: {error}"


def portable(error: BaseException) -> BaseException:
    """`error` in a form that survives the way back from a worker, where not every one does."""
    trace = "".join(traceback.format_exception(error))
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"In the worker:\n{trace}")
    return copy


def _is_passing(error: BaseException) -> bool:
    if isinstance(error, subprocess.CalledProcessError):
        numbers = [getattr(signal, name) for name in _OUTSIDE_SIGNALS if hasattr(signal, name)]
        # A shell reports its child's signal as 128 more than the signal's number.
        return -error.returncode in numbers or error.returncode - 128 in numbers
    return isinstance(error, MemoryError | OSError | subprocess.TimeoutExpired)
