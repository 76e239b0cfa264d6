"""The modules that a Python file may import from its own folder, read from its syntax.

This is for code that runs in another process, where `tracking` cannot watch it.
"""

import ast
from collections.abc import Iterator
from pathlib import Path


def modules_beside(script: Path) -> set[Path]:
    """Followed through every module found, with the packages that hold them."""
    found: set[Path] = set()
    pending = [script]
    while pending:
        for folder, name in _imports(pending.pop(), script.parent):
            new = set(module_files(folder, name)) - found
            found |= new
            pending += new
    return found


def module_files(folder: Path, name: str) -> Iterator[Path]:
    """The files under `folder` that importing the dotted `name` would run."""
    for part in name.split("."):
        candidates = (folder / f"{part}.py", folder / part / "__init__.py")
        yield from (path for path in candidates if path.is_file())
        folder /= part


def _imports(file: Path, top: Path) -> Iterator[tuple[Path, str]]:
    """Each dotted name that `file` imports, with the folder from which the name starts."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # it cannot run, so it imports nothing
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((top, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            folder = file.parent.joinpath(*[".."] * (node.level - 1)) if node.level else top
            prefix = f"{node.module}." if node.module else ""
            yield from ((folder.resolve(), prefix + alias.name) for alias in node.names)
