"""Hold one run's tables against another's: python same_tables.py FOLDER REFERENCE_FOLDER."""

import csv
import sys
from pathlib import Path

import pytest


def cells(path):
    def parse(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    return [parse(cell) for row in csv.reader(path.read_text().splitlines()) for cell in row]


def assert_same_tables(folder, reference):
    tables = sorted(Path(folder, "results/tables").glob("*.csv"))
    assert len(tables) >= 13, f"only {len(tables)} tables in {folder}"
    for table in tables:
        expected = cells(Path(reference, "results/tables", table.name))
        assert cells(table) == pytest.approx(expected, rel=1e-6, abs=1e-8), f"{table.name} differs"
    return len(tables)


if __name__ == "__main__":
    print(f"{assert_same_tables(*sys.argv[1:])} tables agree")
