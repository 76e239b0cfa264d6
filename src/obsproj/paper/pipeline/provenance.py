"""results/provenance.json: what the tables and figures on disk were made with.

Each has a note of its origin in results/origins/, which the provenance gathers. A note has no
say in what reruns.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from obsproj.base.archive import save_text

Run = dict[str, Any]

_GENERAL_KEYS = ("seed", "shards")
_DOUBT = "a run is going on, was killed or had no hooks, so this may be out of date"
_DISPUTED = object()


def note_origin(results: Path, file: Path, run: Run, sections: Iterable[str]) -> None:
    """Say that `run` has just written `file`, with these sections of its config."""
    origin = {"file": _name(results, file), "sha256": _sha256(file)}
    _save(_place(results, file), origin | {"run": _narrowed(run, sections)})
    doubt(results)


def confirm_origin(results: Path, file: Path, run: Run, sections: Iterable[str]) -> None:
    """`run` found `file` up to date, so it would have written the same and now speaks for it."""
    if origin := read_origin(results, file):
        _save(_place(results, file), origin | {"run": _narrowed(run, sections)})


def read_origin(results: Path, file: Path) -> dict[str, Any] | None:
    return _read(_place(results, file))


def write(results: Path, this_run: Run) -> None:
    """`runs` lists the files that each run made. Above it stands what holds for all of them."""
    groups: dict[str, Run] = {}
    for origin in filter(None, map(_read, sorted(results.glob("origins/**/*.json")))):
        file, run = Path(os.path.normpath(results.parent / origin["file"])), origin["run"]
        if file.exists() and _sha256(file) == origin["sha256"]:
            group = groups.setdefault(json.dumps(run, sort_keys=True), run | {"files": []})
            group["files"].append(origin["file"])
    runs = list(groups.values())
    described = [{key: run[key] for key in this_run} for run in runs]
    common = _common(described or [_narrowed(this_run, [])])
    _save(results / "provenance.json", common | {"runs": runs})


def doubt(results: Path) -> None:
    """Until it is written again. A run that is killed has no chance to do that."""
    content = _read(results / "provenance.json")
    if content and "warning" not in content:
        _save(results / "provenance.json", {"warning": _DOUBT} | content)


def _narrowed(run: Run, sections: Iterable[str]) -> Run:
    """Without the other sections of the config, which say nothing of a study's results."""
    kept = {*_GENERAL_KEYS, *sections}
    return run | {"config": {key: value for key, value in run["config"].items() if key in kept}}


def _common(values: list[Any]) -> Any:
    """The keys on which all the mappings that have them agree."""
    if not all(isinstance(value, dict) for value in values):
        return values[0] if all(value == values[0] for value in values) else _DISPUTED
    keys = dict.fromkeys(key for value in values for key in value)
    merged = {key: _common([value[key] for value in values if key in value]) for key in keys}
    return {key: value for key, value in merged.items() if value is not _DISPUTED}


def _name(results: Path, file: Path) -> str:
    """From the folder that holds results/ and figures/."""
    return os.path.relpath(file, results.parent)


def _place(results: Path, file: Path) -> Path:
    return results / "origins" / f"{_name(results, file).replace('../', '__/')}.json"


def _sha256(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _save(place: Path, content: dict[str, Any]) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    save_text(place, json.dumps(content, indent=2) + "\n")


def _read(place: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        return json.loads(place.read_bytes())
    return None
