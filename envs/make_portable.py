"""Take the checkout's own path out of its .venv, so that a moved or copied checkout runs itself.

pip writes that path into each command, into the editable install and into bin/activate.
"""

import os
import re
import shutil
import sysconfig
from pathlib import Path

CHECKOUT = Path(__file__).absolute().parents[1]
VENV = CHECKOUT / ".venv"

# pip's first line, or the three that it writes for a path that is long or has spaces.
FIXED_PYTHON = re.compile(
    rb"\A#!(/bin/sh\n'''exec' \"?)?/[^\n]*/\.venv/bin/python[\d.]*(\"? \"\$0\" \"\$@\"\n' ''')?\n"
)
# To the shell this starts the Python beside the command. To Python it is a string.
PYTHON_BESIDE = b"""#!/bin/sh
'''exec' "$(dirname -- "$(readlink -f -- "$0")")/python" "$0" "$@"
' '''
"""
SETS_PATH = b'\n_OLD_VIRTUAL_PATH="$PATH"\n'
FINDS_ITSELF = b"""
if [ -n "${BASH_VERSION:-}${ZSH_VERSION:-}" ]; then
    VIRTUAL_ENV=$(CDPATH= cd -- "$(dirname -- "${BASH_SOURCE:-$0}")/.." >/dev/null && pwd)
fi
"""


def rewrite(path: Path, content: bytes) -> None:
    """As a new file, since a copy may share the old one through a hard link."""
    if content != path.read_bytes():
        partial = path.with_name(f".{path.name}.partial")
        partial.write_bytes(content)
        shutil.copymode(path, partial)
        partial.replace(path)


def main() -> None:
    for command in (VENV / "bin").iterdir():
        if command.is_file() and not command.is_symlink() and command.stat().st_size < 2**16:
            rewrite(command, FIXED_PYTHON.sub(PYTHON_BESIDE, command.read_bytes()))

    activate = VENV / "bin/activate"
    if FINDS_ITSELF not in (script := activate.read_bytes()):
        rewrite(activate, script.replace(SETS_PATH, FINDS_ITSELF + SETS_PATH))

    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(VENV)}))
    for link in packages.glob("*obsproj.pth"):
        rewrite(link, os.fsencode(os.path.relpath(CHECKOUT / "src", packages)) + b"\n")


if __name__ == "__main__":
    if not VENV.is_symlink():  # else it belongs to another checkout
        main()
