"""A labelled CSV file against numpy.loadtxt on its numbers alone.

Run it with `python -m benchmarks.reading`; it prints the table of docs/files.md.
"""

import time
import tracemalloc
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


def cost(read, *arguments, **keywords):
    """The result, the least CPU time of two runs, and the peak of memory in a third."""
    times = []
    for _ in range(2):
        started = time.process_time()
        read(*arguments, **keywords)
        times.append(time.process_time() - started)
    tracemalloc.start()
    result = read(*arguments, **keywords)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, min(times), peak / 1e6


def labelled_csv():
    for shape in SHAPES:
        for digits in DIGITS:
            with TemporaryDirectory() as folder:
                plain, labelled = write_tables(folder, shape, digits)
                expected, base_seconds, base_memory = cost(np.loadtxt, plain, delimiter=",")
                found, seconds, memory = cost(op.read_array, labelled, labels=True)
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
