"""Telling failures that belong to their points from an outage, in which every run fails."""

from typing import NamedTuple

from obsproj.base.types import Array
from obsproj.models.attempt import Outcome
from obsproj.models.store import RunStore

# After this many failures in a row a good run is repeated. An outage then costs fewer than 30 runs,
# and a model that fails on 80% of its prior pays one repeat in 400 runs.
STREAK = 20


class Outage(ValueError):
    """The model fails where it used to succeed."""


class _Doubtful(NamedTuple):
    point: Array
    outcome: Outcome
    ended: float
    is_second: bool


class Streak:
    """The failures since the last success. Each is confirmed by a success that began after it."""

    def __init__(self, store: RunStore | None) -> None:
        self.good_point: Array | None = None
        self._store = store
        self._failures: list[_Doubtful] = []
        self._has_succeeded = False

    def add_failure(self, point: Array, outcome: Outcome, ended: float, is_second: bool) -> None:
        self._failures.append(_Doubtful(point.copy(), outcome, ended, is_second))
        if (
            self.good_point is None
        ):  # a longer streak may be an outage that was there from the start
            del self._failures[:-STREAK]

    def add_success(self, point: Array, started: float) -> None:
        self.good_point, self._has_succeeded = point.copy(), True
        for failure in self._failures:
            # One more try tells a busy machine from a point at which the model always hangs.
            if failure.ended <= started and (failure.is_second or not failure.outcome.passing):
                self._confirm(failure)
        self._failures = [failure for failure in self._failures if failure.ended > started]

    def is_long(self, under_way: int) -> bool:
        """Whether to repeat a good run now. Runs `under_way` would be lost to an outage too.

        Among many workers a few failures come first, merely because failing is quick.
        """
        count = len(self._failures)
        return count + under_way >= STREAK and 2 * count >= under_way

    def end_in_outage(self, repeat: Outcome) -> Outage:
        """Forget the streak, and give the error to raise."""
        count, kept = len(self._failures), "With store=, finished runs would be kept"
        if self._store is not None:
            kept = f"Finished runs are kept in {self._store.folder}, and these failures are not"
            for failure in self._failures:
                self._store.forget_failure(failure.point, with_output=True)
        self._failures = []
        return Outage(
            f"{count} runs failed in a row, and the model now also fails at x = {self.good_point}, "
            f"where it succeeded before ({repeat.message}). That looks like an outage, as of a "
            f"licence or a disk; mend it and start again. {kept}"
        )

    def close(self) -> None:
        """No success follows the last failures. They stand if an earlier process met them too."""
        for failure in self._failures:
            if failure.is_second and self._has_succeeded:
                self._confirm(failure)
        self._failures = []

    def _confirm(self, failure: _Doubtful) -> None:
        if self._store is not None:
            self._store.save_failure(failure.point, failure.outcome, confirmed=True)
