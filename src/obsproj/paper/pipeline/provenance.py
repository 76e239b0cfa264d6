"""results/provenance.json: what the tables and figures on disk were made with."""

import json
import platform
import subprocess
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from obsproj.paper.pipeline.records import Record, Records

_PACKAGES = "obsproj snakemake numpy scipy pymanopt autograd scikit-learn scikit-fem matplotlib"
_GENERAL_KEYS = ("seed", "shards")
_DISPUTED = object()


def describe_run(config: dict[str, Any], root: Path) -> Record:
    run = {
        "commit": _commit(root),
        "python": platform.python_version(),
        "packages": {name: _version(name) for name in _PACKAGES.split()},
        "config": config,
    }
    return json.loads(json.dumps(run, default=str))


def narrowed(run: Record, sections: Iterable[str]) -> Record:
    """Without the other sections of the config, which say nothing of a study's results."""
    kept = {*_GENERAL_KEYS, *sections}
    return run | {"config": {key: value for key, value in run["config"].items() if key in kept}}


def write(records: Records, this_run: Record) -> None:
    """`runs` lists the files that each run made. Above it stands what holds for all of them."""
    groups: dict[str, Record] = {}
    for record in records.on_disk():
        if run := record["run"]:
            group = groups.setdefault(json.dumps(run, sort_keys=True), run | {"files": []})
            group["files"].append(record["result"])
    runs = list(groups.values())
    described = [{key: run[key] for key in this_run} for run in runs]
    records.write_provenance(_common(described or [narrowed(this_run, [])]) | {"runs": runs})


def _common(values: list[Any]) -> Any:
    """The keys on which all the mappings that have them agree."""
    if not all(isinstance(value, dict) for value in values):
        return values[0] if all(value == values[0] for value in values) else _DISPUTED
    keys = dict.fromkeys(key for value in values for key in value)
    merged = {key: _common([value[key] for value in values if key in value]) for key in keys}
    return {key: value for key, value in merged.items() if value is not _DISPUTED}


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _commit(root: Path) -> str | None:
    """None outside a checkout; a wheel may sit inside someone else's."""
    if not (root / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty"]
    try:
        done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    except FileNotFoundError:
        return None
    return done.stdout.strip() or None
