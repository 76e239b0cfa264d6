"""Fit the Lotka-Volterra equations to the lynx and hare pelts of the Hudson's Bay Company.

    python examples/lynx_hare/run.py DATA FOLDER [options of obsproj infer]

DATA is hudson_lynx_hare.json, zipped or not, from posterior_database/data/data in
https://github.com/stan-dev/posteriordb (Magnusson, Bürkner and Vehtari). It may also be a table
with the columns year, hare and lynx, in thousands of pelts.

This puts the problem file, the model and the data in FOLDER, and then runs

    obsproj infer FOLDER/problem.yaml -o FOLDER/results
"""

import argparse
import csv
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np

import obsproj as op

FIRST_YEAR = 1900


def read_pelts(path):
    """One row for each year: the year, the hares and the lynx."""
    if ".json" not in path.suffixes:
        return op.read_array(path, column=["year", "hare", "lynx"])
    is_zipped = path.suffix == ".zip"
    data = json.loads((zipfile.Path(path, path.stem) if is_zipped else path).read_bytes())
    if "lotka_volterra" in data:  # several of posteriordb's problems in one file
        data = data["lotka_volterra"]["data"]
    years = FIRST_YEAR + np.array([0, *data["ts"]])
    return np.column_stack([years, [data["y_init"], *data["y"]]])


def write_problem(pelts, folder):
    folder.mkdir(parents=True, exist_ok=True)
    if folder.resolve() != Path(__file__).resolve().parent:
        for name in ("problem.yaml", "model.py"):
            shutil.copy(Path(__file__).with_name(name), folder)
    with (folder / "pelts.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["species", "year", "pelts"])
        for column, species in ((1, "hare"), (2, "lynx")):
            table.writerows([species, f"{row[0]:g}", row[column]] for row in sorted(pelts.tolist()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    arguments, options = parser.parse_known_args()
    if not arguments.data.is_file():
        parser.error(f"there is no file {arguments.data}")
    folder = arguments.folder
    write_problem(read_pelts(arguments.data), folder)
    infer = ["obsproj", "infer", folder / "problem.yaml", "-o", folder / "results", *options]
    sys.exit(subprocess.call([sys.executable, "-m", *infer]))
