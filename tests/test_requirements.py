"""A package that happens to be installed must not hide that the project fails to ask for it."""

import ast
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
EXTRAS = SETTINGS["project"]["optional-dependencies"]
PROVIDERS = metadata.packages_distributions()


def names(*groups):
    found = (re.match(r"[\w.-]+", text) for group in groups for text in group)
    return {re.sub(r"[_.]", "-", match[0].lower()) for match in found if match}


FOR_USERS = names(SETTINGS["project"]["dependencies"], *EXTRAS.values())
FOR_DEVELOPERS = FOR_USERS | names(*SETTINGS["dependency-groups"].values())
PEERS = names(SETTINGS["dependency-groups"]["peers"])


def imported_packages(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("folder", "declared"),
    [
        *((folder, FOR_USERS) for folder in ("src", "scripts", "examples")),
        *((folder, FOR_DEVELOPERS - PEERS) for folder in ("tests", "docs", "envs")),
        ("benchmarks", FOR_DEVELOPERS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_imported_package_is_declared(folder, declared):
    imported = set(imported_packages(folder)) - {"obsproj", *sys.stdlib_module_names}
    installed = imported & PROVIDERS.keys()
    assert {package for package in installed if not names(PROVIDERS[package]) & declared} == set()


def test_every_declared_package_is_pinned():
    pins = [path.read_text().splitlines() for path in ROOT.glob("envs/requirements*.txt")]
    assert FOR_DEVELOPERS - names(*pins) == PEERS
