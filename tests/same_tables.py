"""Hold one run's tables against another's: python same_tables.py FOLDER REFERENCE_FOLDER."""

import csv
import math
import sys
from collections import Counter
from pathlib import Path


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


def agree(ours, theirs):
    """Numbers agree to the MAP solver's tolerance."""
    try:
        return ours == theirs or math.isclose(
            float(ours), float(theirs), rel_tol=1e-6, abs_tol=1e-8
        )
    except ValueError:
        return False


def differences(folder, reference):
    """One line for each curve, or each row of another table, that differs."""
    tables = sorted(Path(folder, "results/tables").glob("*.csv"))
    assert tables, f"there is no table in {folder}"
    counts, examples = Counter(), {}
    for table in tables:
        expected = rows(Path(reference, "results/tables", table.name))
        for our_row, their_row in zip(rows(table), expected, strict=True):
            for ours, theirs in zip(our_row, their_row, strict=True):
                if not agree(ours, theirs):
                    place = f"{table.name}, {', '.join(our_row[:2])}"
                    counts[place] += 1
                    examples.setdefault(place, f"{ours} for {theirs}")
    return [f"{place}: {n} values differ, such as {examples[place]}" for place, n in counts.items()]


def assert_same_tables(folder, reference):
    found = differences(folder, reference)
    assert not found, "\n".join(found)


if __name__ == "__main__":
    assert_same_tables(*sys.argv[1:])
    print("The tables agree")
