"""Resume a killed run with the options that it had: ``python -m ...resume [more options]``."""

import json
import os
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_LAST_RUN = Path(".snakemake/obsproj-last-run.json")


def remember(arguments: list[str]) -> None:
    """Keep a run's arguments where it was started. After --directory, only PWD still knows that."""
    has_moved = any(word.startswith(("-d", "--dir")) for word in arguments)
    folder = Path(os.environ.get("PWD", ".") if has_moved else ".")
    with suppress(OSError):  # a checkout may be read-only, which is one reason for --directory
        (folder / _LAST_RUN).parent.mkdir(exist_ok=True)
        (folder / _LAST_RUN).write_text(json.dumps(arguments), encoding="utf-8")


def resume(more: list[str], default: list[str]) -> None:
    """Unlock the folder and repeat its last run, or `default` if none is known. Never returns."""
    try:
        arguments = json.loads(_LAST_RUN.read_bytes())
    except (OSError, ValueError):
        print("No earlier run is known here, so this one has the default options.")
        arguments = default
    end = arguments.index("--") if "--" in arguments else len(arguments)  # only targets follow
    arguments = [*arguments[:end], *more, *arguments[end:]]
    print(f"Resuming: snakemake {shlex.join(arguments)}", flush=True)
    os.environ["PWD"] = str(Path.cwd())
    snakemake = [sys.executable, "-m", "snakemake"]
    if failure := subprocess.run([*snakemake, "--unlock", *arguments]).returncode:
        sys.exit(failure)
    os.execv(sys.executable, [*snakemake, *arguments])


if __name__ == "__main__":
    resume(sys.argv[1:], ["--cores", "all"])
