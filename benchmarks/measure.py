"""Time, memory, and one row of the table."""

import time
import tracemalloc
from dataclasses import dataclass
from typing import Any


@dataclass
class Measured:
    result: Any
    seconds: float
    megabytes: float = 0


def timed(work, repeats=1, clock=time.perf_counter):
    """The result, and the best time."""
    times = []
    for _ in range(repeats):
        started = clock()
        result = work()
        times.append(clock() - started)
    return result, min(times)


def compare(ours, *baselines, repeats=3):
    """The best CPU time of each. They take turns, so that a busy spell slows them alike.

    Our memory is the peak that is allocated, in a run of its own, since tracing slows it.
    """
    tracemalloc.start()
    ours()
    measured = [Measured(None, float("inf")) for _ in (ours, *baselines)]
    measured[0].megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    for _ in range(repeats):
        for work, best in zip((ours, *baselines), measured, strict=True):
            best.result = None  # frees its memory for the next run
            best.result, seconds = timed(work, clock=time.process_time)
            best.seconds = min(best.seconds, seconds)
    return measured


def measure(work, repeats=3):
    return compare(work, repeats=repeats)[0]


def agree(what, difference, tolerance):
    assert difference <= tolerance, f"{what} differ by {difference:.1e}"
    return f"{what} within {difference:.0e}"


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1e3 * seconds:.3g} ms"


def row(work, ours, baseline_seconds=None, check="", lower_bound=False, baseline=""):
    """The ratio is the baseline's time over ours, so below 1 we are the slower."""
    theirs = ratio = "–"
    if baseline_seconds:
        bound = "> " if lower_bound else ""
        times = baseline_seconds / ours.seconds
        theirs = ", ".join(filter(None, [bound + duration(baseline_seconds), baseline]))
        ratio = f"{bound}{times:.0f}" if times >= 10 else f"{bound}{times:.2g}"
    cells = work, duration(ours.seconds), theirs, ratio, f"{ours.megabytes:.0f} MB", check
    return f"| {' | '.join(cells)} |"
