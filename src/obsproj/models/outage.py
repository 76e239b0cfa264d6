"""Telling failures that belong to their points from an outage, in which every run fails."""

import math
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

    def __len__(self) -> int:
        return len(self._failures)

    def add_failure(self, point: Array, outcome: Outcome, ended: float, is_second: bool) -> None:
        self._failures.append(_Doubtful(point.copy(), outcome, ended, is_second))

    def add_success(self, point: Array, started: float = math.inf) -> None:
        if self.good_point is None and len(self._failures) >= STREAK:
            self._failures = []  # it may have been an outage that was there from the start
        self.good_point = point.copy()
        for failure in self._failures:
            # One more try tells a busy machine from a point at which the model always hangs.
            stands = failure.is_second or not failure.outcome.passing
            if self._store is not None and stands and failure.ended <= started:
                self._store.save_failure(failure.point, failure.outcome, confirmed=True)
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
                self._store.forget_failure(failure.point, with_output=failure.outcome.error is None)
        self._failures = []
        return Outage(
            f"{count} run{'s' * (count > 1)} failed in a row, and the model now also fails at "
            f"x = {self.good_point}, where it succeeded before ({repeat.message}). That looks like "
            f"an outage, as of a licence or a disk; mend it and start again. {kept}"
        )
