"""The files whose change must rerun a job: its script, and all that it imports, transitively.

Snakemake itself sees only the script. Imports are read from the syntax tree, so nothing runs.
"""

import ast
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

SOURCE_ROOT = Path(__file__).resolve().parents[3]

# An upgrade renames a package's metadata folder, which Snakemake sees as a changed input.
_DISTRIBUTIONS = {
    "autograd": "autograd",
    "matplotlib": "matplotlib",
    "numpy": "numpy",
    "pymanopt": "pymanopt",
    "scipy": "scipy",
    "skfem": "scikit_fem",
    "sklearn": "scikit_learn",
}


def module_file(name: str, root: Path = SOURCE_ROOT) -> Path | None:
    base = root.joinpath(*name.split("."))
    candidates = (base.with_suffix(".py"), base / "__init__.py")
    return next((path for path in candidates if path.is_file()), None)


@cache
def code_files(script: Path, *modules: str) -> list[str]:
    """For `script`, its neighbours, and the `modules` that it loads by name as it runs."""
    found, packages = {script}, set()
    pending = [*_imports(script), *modules]
    while pending:
        name = pending.pop()
        top, parent = name.split(".")[0], name.rpartition(".")[0]
        packages.add(top)
        path = module_file(name, SOURCE_ROOT if top == "obsproj" else script.parent)
        if path and path not in found:
            found.add(path)
            pending += [*_imports(path), *([parent] if parent else [])]
    versions = {_metadata_file(_DISTRIBUTIONS[name]) for name in packages & _DISTRIBUTIONS.keys()}
    return sorted(str(path) for path in found | versions if path.is_file())


def needs_measurement(module: str) -> bool:
    """Whether a method's module sets NEEDS_MEASUREMENT."""
    path = module_file(module)
    return path is not None and any(
        isinstance(node, ast.Assign) and ast.unparse(node) == "NEEDS_MEASUREMENT = True"
        for node in ast.parse(path.read_bytes()).body
    )


@cache
def _imports(path: Path) -> tuple[str, ...]:
    try:
        return tuple(_imports_under(ast.parse(path.read_bytes())))
    except SyntaxError:  # the jobs that use this file will fail, and log why
        return ()


def _imports_under(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports_under(child)


@cache
def _metadata_file(name: str) -> Path:
    distribution = metadata.distribution(name)
    return Path(str(distribution.locate_file(f"{name}-{distribution.version}.dist-info/METADATA")))
