"""Time, memory, and one row of the table."""

import time
import tracemalloc
from dataclasses import dataclass
from typing import Any


@dataclass
class Measured:
    result: Any
    seconds: float
    megabytes: float


def timed(work, repeats=1):
    """The result, and the best time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def measure(work, repeats=3):
    """Memory is the peak of what `work` allocates, in a run of its own, since tracing slows it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Measured(*timed(work, repeats), peak / 1e6)


def agree(what, difference, tolerance):
    assert difference <= tolerance, f"{what} differ by {difference:.1e}"
    return f"{what} within {difference:.0e}"


def row(work, ours, baseline_seconds=None, check="", lower_bound=False):
    baseline = ratio = "–"
    if baseline_seconds:
        bound = "> " if lower_bound else ""
        times = baseline_seconds / ours.seconds
        baseline = f"{bound}{baseline_seconds:.3g} s"
        ratio = f"{bound}{times:.0f}×" if times >= 10 else f"{bound}{times:.2g}×"
    cells = work, f"{ours.seconds:.3g} s", baseline, ratio, f"{ours.megabytes:.0f} MB", check
    return f"| {' | '.join(cells)} |"
