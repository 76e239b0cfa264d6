"""The first runs, before any has shown the layout of the outputs."""

from collections.abc import Iterator

from obsproj.models.dispatch import Report
from obsproj.models.expected import Expected

# A solver that gives up stops at different places, so this many outputs of one length are the
# model's true size.
_SAME_LENGTH = 5


class Opening:
    """Takes the first runs in the order of their points, however the executor ends them."""

    def __init__(self, expected: Expected) -> None:
        self._expected = expected
        self._lengths: list[int] = []
        self.next_batch()

    def next_batch(self) -> None:
        self._turn = 0
        self._waiting: dict[int, Report | None] = {}

    def release(self, index: int, report: Report | None) -> Iterator[tuple[int, Report]]:
        """The outputs whose turn to be judged has come, now that run `index` has ended."""
        if self._expected.layout is not None:
            return
        self._waiting[index] = report if report and report.outcome.output is not None else None
        while self._turn in self._waiting and self._expected.layout is None:
            if waited := self._waiting.pop(self._turn):
                assert waited.outcome.output is not None
                self._lengths.append(len(waited.outcome.output))
                yield self._turn, waited
                if len(self._lengths) == _SAME_LENGTH:
                    self.raise_if_all_short()
            self._turn += 1
        while self._waiting and self._expected.layout is not None:
            turn = min(self._waiting)
            if waited := self._waiting.pop(turn):
                yield turn, waited

    def raise_if_all_short(self) -> None:
        if self._expected.layout is None and len(set(self._lengths)) == 1:
            raise ValueError(
                f"the model gives {self._lengths[0]} values for {self._expected.least_size} "
                "observations; it must give one value per observation"
            )
