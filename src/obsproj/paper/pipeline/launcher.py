"""The commands that start jobs, and the fork servers behind them."""

import os
import socket
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from obsproj.paper.pipeline.usage import correct_benchmarks

# A job counts as depending on all that its server has imported, so plots have a server apart.
_NUMERICS = ["numpy.random", "scipy.linalg", "scipy.sparse"]
PRELOADED = {
    "numerics": _NUMERICS,
    "plots": [
        *_NUMERICS,
        "matplotlib.figure",
        "matplotlib.backends.backend_agg",
        "matplotlib.backends.backend_pdf",
        "fontTools.subset",
    ],
}

_FEWEST_JOBS_FOR_A_SERVER = 3
_HERE = Path(__file__).parent
_SOURCE_FOLDER = _HERE.parents[2]
# As Snakemake sets them for a job with one thread. The libraries read them on import.
_ONE_THREAD = [
    *(f"{library}_NUM_THREADS=1" for library in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS=1",
]
# glibc would hand each large temporary array back to the system, and fault it in again in small
# pages. That is about 5% of a run.
_KEEP_MEMORY = (
    "glibc.malloc.hugetlb=1"
    f":glibc.malloc.mmap_threshold={32 * 2**20}:glibc.malloc.trim_threshold={256 * 2**20}"
)


class Launcher:
    """For one run. The servers listen in `folder`, which only the user may enter."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._ledger = folder, folder / "usage.jsonl"
        self._servers: list[subprocess.Popen[bytes]] = []

    def command(self, description: Path, preload: str, threads: int) -> list[str]:
        """Its last argument, the log, is left to the rule."""
        if threads > 1:
            return [*_python(), "-m", "obsproj.paper.pipeline.run_job", str(description)]
        arguments = _HERE / "fork_client.py", self._folder / preload, description
        return [*_python(), "-S", *map(str, arguments)]

    def start_servers(self, preloads: Iterable[str]) -> None:
        """`preloads` has an entry for each job to come. A job with no server runs by itself."""
        if sys.platform != "linux":  # system libraries elsewhere may not survive a fork
            return
        for preload, jobs in Counter(preloads).items():
            if jobs >= _FEWEST_JOBS_FOR_A_SERVER:
                with suppress(OSError):  # such as a folder whose name is too long for a socket
                    self._servers.append(self._start_server(preload))

    def finish(self, benchmarks: dict[str, Path]) -> None:
        """Stop the servers. `benchmarks` has each finished job's file, by the name of its log."""
        while self._servers:
            self._servers.pop().communicate()
        correct_benchmarks(self._ledger, benchmarks)

    def _start_server(self, preload: str) -> "subprocess.Popen[bytes]":
        # Listening from here lets jobs queue while the server is still importing.
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self._folder / preload))
            listener.listen()
            arguments = _HERE / "fork_server.py", listener.fileno(), self._ledger
            tunables = ":".join(filter(None, [_KEEP_MEMORY, os.environ.get("GLIBC_TUNABLES")]))
            python = _python(*_ONE_THREAD, f"GLIBC_TUNABLES={tunables}")
            return subprocess.Popen(
                [*python, *map(str, arguments), *PRELOADED[preload]],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
            )


def _python(*variables: str) -> list[str]:
    """This interpreter with this copy of obsproj, even if the environment holds another."""
    if _SOURCE_FOLDER.name == "src":
        path = os.pathsep.join(filter(None, [str(_SOURCE_FOLDER), os.environ.get("PYTHONPATH")]))
        variables = (*variables, f"PYTHONPATH={path}")
    return [*(["env", *variables] if variables else []), sys.executable, "-P"]
