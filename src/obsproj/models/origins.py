"""Telling a user's own files from those of Python, of installed packages and of obsproj."""

import os
import sysconfig
from functools import cache
from pathlib import Path

_PACKAGE_FOLDERS = {"site-packages", "dist-packages", "__pycache__"}
_SYSTEM = ("/proc", "/sys", "/dev", "/etc")


def is_users_file(name: str) -> bool:
    """Whether the file is one that the user may edit. Code typed at a prompt counts as theirs."""
    if name.startswith("<"):
        return not name.startswith("<frozen")
    path = Path(os.path.abspath(name))  # noqa: PTH100 (a link is judged by where it stands)
    if _PACKAGE_FOLDERS.intersection(path.parts):
        return False
    return not any(path.is_relative_to(folder) for folder in _installed_folders())


@cache
def _installed_folders() -> list[Path]:
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    return [Path(__file__).parents[1], *map(Path, (*python, *_SYSTEM))]
