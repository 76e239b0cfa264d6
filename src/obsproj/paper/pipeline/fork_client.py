"""Have `fork_server` run a job, and wait for it: ``fork_client.py ADDRESS DESCRIPTION LOG``.

Where no server listens, as on a cluster's node, this process becomes the job.
"""

import marshal
import os
import sys
from _socket import AF_UNIX, SCM_RIGHTS, SOL_SOCKET, socket  # `socket` is slow to import


def main(address: str, description: str, log: str) -> int:
    connection = socket(AF_UNIX)
    if not is_listening(connection, address):
        job = ["-m", "obsproj.paper.pipeline.run_job", description, log]
        os.execv(sys.executable, [sys.executable, "-P", *job])
    try:
        terminal = sys.stderr.fileno().to_bytes(4, sys.byteorder)
        connection.sendmsg([b"."], [(SOL_SOCKET, SCM_RIGHTS, terminal)])
        connection.sendall(marshal.dumps(([description, log], os.getcwd(), dict(os.environ))))  # noqa: PTH109
        if status := connection.recv(1):
            connection.recv(1)  # returns once the job's process has ended
            return status[0]
    except OSError:
        pass
    print(f"The job was killed, or crashed (see {log})", file=sys.stderr)
    return 1


def is_listening(connection: socket, address: str) -> bool:
    try:
        connection.connect(address)
    except OSError:
        return False
    return True


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
