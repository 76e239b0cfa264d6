"""The default target, from nothing."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Measured, row, timed
from benchmarks.problems import ROOT
from obsproj.paper.tables import read_rows


def reproduction():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snakemake", "-c8", "--snakefile", ROOT / "Snakefile"]
        _, seconds = timed(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True)
        )
        verdicts = [r["verdict"] for r in read_rows(Path(folder, "results/comparison/summary.csv"))]
    assert (verdicts.count("agrees"), verdicts.count("same behaviour")) == (9, 2), verdicts
    largest_job = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    ours = Measured(None, seconds, largest_job)
    return [row("the full reproduction, cold", ours, check="all 11 grades hold")]
