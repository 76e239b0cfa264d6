"""The default target, from nothing.

To time it beside another checkout, such as a release, after `make setup` in both:

    python -m benchmarks.reproduction OTHER_CHECKOUT [ROUNDS]

Each runs in an empty temporary folder, with its own environment and its own `make` command line.
"""

import os
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Measured, row, timed
from obsproj.paper.tables import read_rows
from tests.same_tables import differences

ROOT = Path(__file__).parents[1]


def cold_run(checkout, folder):
    """The seconds on the clock, and those of CPU time."""
    recipe = subprocess.check_output(
        ["make", "--dry-run", "--old-file=setup", "--no-print-directory"], cwd=checkout, text=True
    )
    program, *options = shlex.split(recipe.splitlines()[-1])
    command = [checkout / program, *options, "--snakefile", checkout / "Snakefile"]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["PATH"] = f"{checkout / '.venv/bin'}{os.pathsep}{environment['PATH']}"
    before = os.times()
    done, seconds = timed(
        lambda: subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    )
    assert done.returncode == 0, done.stderr[-3000:]
    after = os.times()
    user = after.children_user - before.children_user
    return seconds, user + after.children_system - before.children_system


def verdicts(folder):
    return [row["verdict"] for row in read_rows(Path(folder, "results/comparison/summary.csv"))]


def require_the_papers_results(folder):
    passed = [v for v in verdicts(folder) if v.startswith(("agrees", "same behaviour"))]
    assert len(passed) == 11, verdicts(folder)


def reproduction():
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = cold_run(ROOT, folder)
        require_the_papers_results(folder)
    largest_job = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    ours = Measured(None, seconds, largest_job)
    return [row("the full reproduction, cold", ours, check="all 11 published figures pass")]


def side_by_side(other):
    with tempfile.TemporaryDirectory() as theirs, tempfile.TemporaryDirectory() as ours:
        their_wall, their_cpu = cold_run(other, theirs)
        print(f"{other}: {their_wall:.0f} s, with {their_cpu:.0f} s of CPU time", flush=True)
        wall, cpu = cold_run(ROOT, ours)
        print(f"{ROOT}: {wall:.0f} s, with {cpu:.0f} s of CPU time")
        print(f"ratio: {wall / their_wall:.2f}, and {cpu / their_cpu:.2f} in CPU time")
        require_the_papers_results(ours)
        print(*differences(ours, theirs) or ["The tables are the same."], sep="\n")
    return wall, their_wall


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    count = int(sys.argv[2]) if len(sys.argv) == 3 else 1
    rounds = [side_by_side(Path(sys.argv[1]).resolve()) for _ in range(count)]
    ours, theirs = map(statistics.mean, zip(*rounds, strict=True))
    print(f"mean of {count}: {ours:.0f} s against {theirs:.0f} s, a ratio of {ours / theirs:.2f}")
