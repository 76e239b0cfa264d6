"""Hold one run's tables against another's: python same_tables.py FOLDER REFERENCE_FOLDER."""

import csv
import math
import sys
from pathlib import Path


def cells(path):
    return [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]


def assert_same_tables(folder, reference):
    """Numbers agree to the MAP solver's tolerance."""
    tables = sorted(Path(folder, "results/tables").glob("*.csv"))
    assert len(tables) >= 13, f"only {len(tables)} tables in {folder}"
    for table in tables:
        expected = cells(Path(reference, "results/tables", table.name))
        for ours, theirs in zip(cells(table), expected, strict=True):
            assert ours == theirs or math.isclose(
                float(ours), float(theirs), rel_tol=1e-6, abs_tol=1e-8
            ), f"{table.name} has {ours} for {theirs}"
    return len(tables)


if __name__ == "__main__":
    print(f"{assert_same_tables(*sys.argv[1:])} tables agree")
