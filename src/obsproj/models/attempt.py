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

from obsproj.base.checks import as_vector, describe_indices
from obsproj.base.labels import Labels
from obsproj.base.types import Array
from obsproj.models.origins import is_users_file

Forward = Callable[[Array], Any]

# Signals that come from outside: a scheduler, the kernel when memory runs out, a closed terminal.
_OUTSIDE_SIGNALS = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGXCPU")


class ProgramFailure(RuntimeError):
    """An external program gave no output. `passing` and `details` are as in `Outcome`."""

    def __init__(self, message: str, passing: bool = False, details: str = "") -> None:
        super().__init__(message)
        self.passing, self.details = passing, details


class ModelMisuse(ValueError):
    """A fault in how the model is written or called, which would spoil every run."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's `output` and its `labels`, or the `message` and `error` of its failure.

    A failure is `passing` if its cause may lie with the machine, and not with the parameters.
    Its `details` are the traceback, or all that a program wrote to standard error.
    """

    output: Array | None = None
    labels: Labels | None = None
    message: str = ""
    error: BaseException | None = None
    passing: bool = False
    details: str = ""


@dataclass(frozen=True)
class OfSize:
    """A model whose first output of the wrong size ends the work, before a store takes it in."""

    forward: Forward
    size: int | None

    def __call__(self, point: Array) -> Any:
        value = self.forward(point.copy())
        output = as_outcome(value, point).output
        if output is not None and self.size not in (None, len(output)):
            raise ModelMisuse(
                f"the model gave {len(output)} values at x = {point}, but the noise has "
                f"{self.size}; it must give one value per observation"
            )
        return value


def attempt(forward: Forward, point: Array) -> Outcome:
    """Run the model once. Only an output of the wrong type, or an interruption, raises."""
    try:
        value = forward(point.copy())
    except ModelMisuse:
        raise
    except ProgramFailure as error:
        return Outcome(None, None, str(error), error, error.passing, error.details)
    except (Exception, SystemExit) as error:
        message, details = describe_error(error), "".join(traceback.format_exception(error))
        traceback.clear_frames(error.__traceback__)  # or each failure would keep its arrays
        return Outcome(None, None, message, error, _is_passing(error), details)
    return as_outcome(value, point)


def as_outcome(value: Any, point: Array) -> Outcome:
    """What the model returned at `point`, copied, since it may reuse its buffer."""
    if value is None:
        raise ModelMisuse(
            f"at x = {point}, forward returned None; return the outputs, or raise if there are none"
        )
    try:
        output, labels = as_vector(value, "forward's output")
    except ValueError as error:
        raise ModelMisuse(f"at x = {point}, {error}") from None
    if not np.isfinite(output).all():
        where = describe_indices(~np.isfinite(np.atleast_1d(output)))
        return Outcome(message=f"forward's output has NaN or infinity at {where}")
    return Outcome(np.array(output, ndmin=1), labels)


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


def was_killed(exit_status: int) -> bool:
    """Whether a program was ended from outside, and did not crash by itself."""
    numbers = [getattr(signal, name) for name in _OUTSIDE_SIGNALS if hasattr(signal, name)]
    # A shell reports its child's signal as 128 more than the signal's number.
    return -exit_status in numbers or exit_status - 128 in numbers


def _is_passing(error: BaseException) -> bool:
    if isinstance(error, subprocess.CalledProcessError):
        return was_killed(error.returncode)
    return isinstance(error, MemoryError | OSError | subprocess.TimeoutExpired)
