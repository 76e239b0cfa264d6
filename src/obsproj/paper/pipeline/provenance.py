"""What a run is made with, and how that differs from the paper or from the run before."""

import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path

from obsproj.io.yaml_file import read_yaml
from obsproj.paper.pipeline.settings import Config, leaves

RECORD = "results/provenance.json"
_PACKAGES = "obsproj snakemake numpy scipy pymanopt autograd scikit-learn scikit-fem matplotlib"


def describe_run(config: Config, root: Path) -> Config:
    versions = {name: metadata.version(name) for name in _PACKAGES.split()}
    return {
        "commit": _commit(root),
        "python": platform.python_version(),
        "packages": versions,
        "config": config,
    }


def _commit(root: Path) -> str | None:
    """None outside a checkout; a wheel may sit inside someone else's."""
    if not (root / ".git").exists():
        return None
    command = [
        "git",
        "-C",
        str(root),
        "describe",
        "--always",
        "--abbrev=40",
        "--exclude=*",
        "--dirty",
    ]
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout.strip() or None
    except FileNotFoundError:
        return None


def departures(config: Config, root: Path, table: str) -> list[str]:
    """The keys on which the study behind a published table differs from the paper's."""
    number = int(table.removeprefix("fig"))
    study = "regression" if number <= 7 else "lognormal" if number <= 11 else "elliptic"
    unrelated = {
        6: (".large.", "_seed", ".measurement"),
        7: (".small.",),
        8: (".strong.",),
        10: (".weak.",),
    }
    settings = dict(leaves(config))
    return [
        key
        for key, value in leaves(
            read_yaml(root / "resources/published/settings.yaml")[study], study
        )
        if settings[key] != value
        and not any(part in key for part in unrelated.get(number, (".large.",)))
    ]


def refuse_untracked_change(config: Config) -> None:
    """Snakemake sees a changed setting only through .snakemake/, which a copy may leave behind."""
    if not Path(RECORD).exists() or any(Path(".snakemake").glob("metadata*/*")):
        return
    recorded = dict(leaves(json.loads(Path(RECORD).read_text())["config"]))
    for key, value in leaves(config):
        if recorded.get(key, value) != value:
            raise ValueError(
                f"config key {key}: results/ was made with another value, and without .snakemake/ "
                "nothing tells which results are stale; move results/ away, or restore the value"
            )
