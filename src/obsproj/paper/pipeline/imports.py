"""What a Python file imports, read from its syntax tree without running it."""

import ast
import os
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from obsproj.io.text import read_text
from obsproj.methods.registry import DEFAULT_METHOD

PACKAGE = Path(__file__).parents[2]

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
# The library's own imports by a computed name, which no syntax tree shows.
_IMPLIED = {PACKAGE / "projection/fitting.py": f"obsproj.methods.{DEFAULT_METHOD}"}


def reached_from(scripts: Iterable[Path], modules: Iterable[str] = ()) -> list[Path | str]:
    """The scripts, the named modules, and all that they import, directly or not.

    An installed package is not followed, and is listed by its name. An import counts wherever it
    stands, even in a function that is never called.
    """
    found: dict[Path | str, None] = {}
    folders: list[Path] = []

    def visit(item: Path | str) -> None:
        if item not in found:
            found[item] = None
            if isinstance(item, Path):
                folders.extend(_added_to_the_path(item))
                for folder, name in _imports(item):
                    for each in _files(folder, name) if folder else _find(name, (*folders,)):
                        visit(each)

    for script in scripts:
        folders.append(script.resolve().parent)
        visit(script.resolve())
    for module in modules:
        for item in _find(module, (*folders,)):
            visit(item)
    return list(found)


@cache
def syntax_tree(file: Path) -> ast.Module | None:
    """Without docstrings. None if it cannot be parsed: the job that runs it will say why."""
    for read in (Path.read_bytes, read_text):  # a model may have been saved as UTF-16
        with suppress(SyntaxError, ValueError):
            tree = ast.parse(read(file))
            for node in ast.walk(tree):
                if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
                    del node.body[0]
            return tree
    return None


def _nodes(file: Path) -> Iterator[ast.AST]:
    return ast.walk(tree) if (tree := syntax_tree(file)) else iter(())


def _last_name(node: ast.AST) -> str | None:
    return getattr(node, "attr", None) or getattr(node, "id", None)


def _texts(nodes: Iterable[ast.AST]) -> list[str]:
    """In the order in which they are written."""
    constants = (node for node in nodes if isinstance(node, ast.Constant))
    ordered = sorted(constants, key=lambda node: (node.lineno, node.col_offset))
    return [node.value for node in ordered if isinstance(node.value, str)]


@cache
def _imports(file: Path) -> list[tuple[Path | None, str]]:
    """Each dotted name, with the folder from which it starts if the import is relative."""
    names: list[tuple[Path | None, str]] = [(None, _IMPLIED[file])] if file in _IMPLIED else []
    for node in _nodes(file):
        if isinstance(node, ast.Import):
            names += [(None, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            folder = file.joinpath(*[".."] * node.level).resolve() if node.level else None
            prefix = f"{node.module}." if node.module else ""
            names += [(folder, prefix + alias.name) for alias in node.names]
        elif isinstance(node, ast.Call) and _last_name(node.func) == "import_module":
            names += [(None, name) for name in _texts(node.args[:1])]
    if PACKAGE not in file.parents:  # a script beside a model, which the model may start or load
        scripts = (text for text in _texts(_nodes(file)) if re.fullmatch(r"\w+\.py", text))
        names += [(file.parent, script.removesuffix(".py")) for script in scripts]
    return names


@cache
def _added_to_the_path(file: Path) -> list[Path]:
    """The folders that a file which uses `sys.path` may mean: those nearby that it names."""
    nodes = [] if PACKAGE in file.parents else list(_nodes(file))
    if not any(isinstance(n, ast.Attribute) and ast.unparse(n) == "sys.path" for n in nodes):
        return []
    statements = (_texts(ast.walk(node)) for node in nodes if isinstance(node, ast.stmt))
    # A path is often given in parts, as in os.path.join(HERE, "..", "lib").
    paths = dict.fromkeys(path for parts in statements for path in ["/".join(parts), *parts])
    named = (base / path for path in ["", *paths] for base in [*file.parents[:3], Path.cwd()])
    # os.path, unlike pathlib, takes a text too long for a name to be no folder.
    return [*dict.fromkeys(f.resolve() for f in named if os.path.isdir(f))]  # noqa: PTH112


@cache
def _find(name: str, folders: tuple[Path, ...]) -> list[Path | str]:
    top, _, rest = name.partition(".")
    if top == "obsproj":
        files = _files(PACKAGE.parent, name)
        is_public_name = len(files) == 1 and "." not in rest
        return [*files, PACKAGE / "__init__.pyi"] if is_public_name else [*files]
    beside = [file for folder in dict.fromkeys(folders) for file in _files(folder, name)]
    if top in sys.stdlib_module_names or not top.isidentifier():
        return [*beside]
    places = _import_folders(top)
    if any(map(_holds_installed_packages, places)):
        return [*beside, top]
    return [*beside, *(file for folder in places for file in _files(folder, name))]


@cache
def _files(folder: Path, name: str) -> list[Path]:
    """The files under `folder` that importing the dotted `name` would run."""
    files = []
    for part in name.split("."):
        files += [folder / f"{part}.py", folder / part / "__init__.py"]
        folder /= part
    return [file for file in files if file.is_file()]


@cache
def _import_folders(top: str) -> list[Path]:
    """Where this Python finds a package, as it does an editable one or one on PYTHONPATH."""
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return []
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return [Path(place).resolve().parent for place in places if place]


def _holds_installed_packages(folder: Path) -> bool:
    return folder.name.endswith("-packages") or folder == Path(sysconfig.get_path("purelib"))
