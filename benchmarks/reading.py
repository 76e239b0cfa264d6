"""A labelled CSV file against numpy.loadtxt on its numbers alone.

Run it with `python -m benchmarks.reading`; it prints the table of docs/files.md.
"""

import time
import tracemalloc
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import obsproj as op

SHAPES = ((10**6, 10), (3000, 3000))
DIGITS = (17, 6)
_DISTINCT_ROWS = 1000


def write_tables(folder, shape, digits):
    """The same numbers with and without labels. Rows repeat, since writing is slow."""
    values = np.random.default_rng(0).standard_normal((_DISTINCT_ROWS, shape[1]))
    lines = [",".join(f"{value:.{digits}g}" for value in row) for row in values]
    plain, labelled = Path(folder, "plain.csv"), Path(folder, "labelled.csv")
    with plain.open("w") as numbers, labelled.open("w") as table:
        print("station", *(f"p{column}" for column in range(shape[1])), sep=",", file=table)
        for row in range(shape[0]):
            numbers.write(f"{lines[row % _DISTINCT_ROWS]}\n")
            table.write(f"site{row},{lines[row % _DISTINCT_ROWS]}\n")
    return plain, labelled


def least_cpu_times(*reads, repeats=3):
    """The reads take turns, so that a change in the machine's load meets them all."""
    times = np.zeros((repeats, len(reads)))
    for turn, which in np.ndindex(times.shape):
        started = time.process_time()
        reads[which]()
        times[turn, which] = time.process_time() - started
    return times.min(axis=0)


def with_peak_megabytes(read):
    tracemalloc.start()
    result = read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak / 1e6


def labelled_csv():
    for shape in SHAPES:
        for digits in DIGITS:
            with TemporaryDirectory() as folder:
                plain, labelled = write_tables(folder, shape, digits)
                baseline = partial(np.loadtxt, plain, delimiter=",")
                ours = partial(op.read_array, labelled, labels=True)
                base_seconds, seconds = least_cpu_times(baseline, ours)
                expected, base_memory = with_peak_megabytes(baseline)
                found, memory = with_peak_megabytes(ours)
            assert np.array_equal(found.values, expected)
            assert tuple(map(len, found.labels)) == shape
            yield (
                f"| {shape[0]:,} × {shape[1]:,} | {digits} | {seconds:.2f} s "
                f"| {seconds / base_seconds:.1f} | {memory:.0f} MB | {memory / base_memory:.1f} |"
            )


if __name__ == "__main__":
    print("| values | digits | time | ratio | peak memory | ratio |\n" + "| --- " * 6 + "|")
    for line in labelled_csv():
        print(line, flush=True)
