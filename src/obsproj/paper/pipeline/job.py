"""Every script imports this first, so that all its output and any traceback reach the job's log."""

import atexit
import os
import sys
from pathlib import Path
from typing import Any

snakemake: Any = sys.modules["__main__"].snakemake

with Path(snakemake.log[0]).open("w") as _log:
    os.dup2(_log.fileno(), sys.stdout.fileno())
    os.dup2(_log.fileno(), sys.stderr.fileno())


@atexit.register
def _report_untracked_code() -> None:
    """A module that ran but is no input of the job could change without causing a rerun."""
    tracked = {Path(path).resolve() for path in snakemake.input.code}
    for name, module in list(sys.modules.items()):
        if name.split(".")[0] == "obsproj" and Path(str(module.__file__)).resolve() not in tracked:
            print(f"untracked code: {name}")
