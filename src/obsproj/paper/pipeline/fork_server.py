"""Jobs start as forks of a process that has already imported their libraries.

Most jobs would otherwise spend longer on importing SciPy or Matplotlib than on their work. Each is
still a process of its own, and loads obsproj afresh, so that `tracking` sees all its code. For
that reason this file is run by its path, and imports nothing of obsproj until a job starts:

    fork_server.py LISTENING_DESCRIPTOR LEDGER MODULE...

It takes jobs from `fork_client` until its standard input is closed, as it is when Snakemake ends.
"""

import gc
import marshal
import os
import select
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

_SECONDS_TO_CLEAN_UP = 1


def serve(listener: socket.socket, ledger: Path, modules: list[str]) -> None:
    """Returns once all the jobs have ended."""
    modules_at_start = set(sys.modules)
    for module in modules:
        with suppress(Exception):  # the job that needs it will fail, and log why
            import_module(module)
    gc.freeze()  # a collection in a job would copy every page that it looked at

    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            _become_job(connection, ledger, modules_at_start)
        connection.close()
        _reap_jobs(os.WNOHANG)
    listener.close()
    _reap_jobs()


def _reap_jobs(options: int = 0) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _become_job(connection: socket.socket, ledger: Path, modules_at_start: set[str]) -> NoReturn:
    _, descriptors, *_ = socket.recv_fds(connection, 1, 1)
    if not descriptors:  # the client was ended while it waited
        sys.exit(1)
    os.dup2(descriptors[0], sys.stderr.fileno())
    os.close(descriptors[0])
    arguments, folder, environment = marshal.load(connection.makefile("rb"))
    threading.Thread(target=_end_with_the_client, args=[connection], daemon=True).start()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    os.register_at_fork(after_in_child=connection.close)  # the client waits for no helper
    if "numpy.random" in sys.modules:  # or every job would draw the server's numbers
        sys.modules["numpy.random"].seed()

    from obsproj.paper.pipeline import run_job, usage

    status = run_job.main(arguments, modules_at_start)
    usage.note_usage(ledger, log=arguments[-1])
    with suppress(OSError):
        connection.sendall(bytes([status]))
    sys.exit(status)


def _end_with_the_client(connection: socket.socket) -> None:
    """Snakemake stops a job by ending the client, which is the only process that it knows."""
    with suppress(OSError):
        connection.recv(1)
    time.sleep(_SECONDS_TO_CLEAN_UP)  # Ctrl-C has reached the job too
    if commands := sys.modules.get("obsproj.io.command"):
        commands.end_running_commands()
    os._exit(1)


if __name__ == "__main__":
    descriptor, ledger, *modules = sys.argv[1:]
    with suppress(KeyboardInterrupt):
        serve(socket.socket(fileno=int(descriptor)), Path(ledger), modules)
if __name__ == "__mp_main__":
    import_module("obsproj.paper.pipeline.run_job").track_helper()
