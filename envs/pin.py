"""Pin what pyproject.toml asks for, at the versions installed: .venv/bin/python envs/pin.py"""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

FOLDER = Path(__file__).parent


def with_dependencies(requirements):
    """The names of these packages, and of all that they need."""
    seen, waiting = set(), [Requirement(text) for text in requirements]
    while waiting:
        requirement = waiting.pop()
        name = canonicalize_name(requirement.name)
        for extra in {"", *requirement.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                needs = map(Requirement, metadata.requires(name) or [])
                waiting += [n for n in needs if not n.marker or n.marker.evaluate({"extra": extra})]
    return {name for name, _ in seen}


def write_pins(file, purpose, names):
    pins = [f"{name}=={metadata.version(name)}" for name in sorted(names)]
    (FOLDER / file).write_text("\n".join([f"# {purpose} Written by pin.py.", *pins, ""]))


if __name__ == "__main__":
    settings = tomllib.loads((FOLDER.parent / "pyproject.toml").read_text(encoding="utf-8"))
    library, extras = (
        settings["project"]["dependencies"],
        settings["project"]["optional-dependencies"],
    )
    workflow = with_dependencies(library + extras["paper"] + extras["slurm"])
    del settings["dependency-groups"]["peers"]
    groups = [*extras.values(), *settings["dependency-groups"].values()]
    everything = with_dependencies(text for group in groups for text in group)
    write_pins("requirements.txt", "Everything that the workflow runs with.", workflow)
    write_pins("requirements-dev.txt", "The other extras, and the tools.", everything - workflow)
