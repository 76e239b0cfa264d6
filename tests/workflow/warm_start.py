"""Run Snakemake in a fork of a process that has already imported it, which halves a dry run."""

import atexit
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

CONTEXT = multiprocessing.get_context("forkserver")
# Nothing of obsproj, which each run must import from its own copy.
CONTEXT.set_forkserver_preload(["snakemake.cli", "snakemake.api", "scipy.linalg", "pytest"])


def run_snakemake(arguments, folder, environment):
    """The exit status, and all the output."""
    with tempfile.NamedTemporaryFile() as output:
        process = CONTEXT.Process(target=_main, args=(arguments, folder, environment, output.name))
        process.start()
        process.join()
        return process.exitcode, Path(output.name).read_text()


def _main(arguments, folder, environment, output):
    from snakemake.cli import main

    assert "obsproj" not in sys.modules
    with Path(output).open("a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, sys.dont_write_bytecode = ["snakemake", *arguments], False
    try:
        main()
    finally:
        atexit._run_exitfuncs()  # a fork would leave its temporary folders behind
