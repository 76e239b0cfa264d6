"""Each result has a record of what made it. A result is stale when its record no longer holds.

A record is JSON, in results/records/ under the result's own path. It has the digests of the
result, of the job's inputs, of the data and code that the job used, and its settings. Paths in it
are relative, so that the folder can move.
"""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from obsproj.paper.pipeline.digests import (
    PYTHON_SUFFIXES,
    bytes_digest,
    file_digest,
    result_digest,
)

Record = dict[str, Any]

_FORMAT = 1
_DOUBT = "a run is going on, was killed or had no hooks, so this may be out of date"
_PACKAGE = Path(__file__).parents[2]


@dataclass(frozen=True)
class Records:
    """The records of the folder `results`, made by the workflow that is kept in `root`."""

    results: Path
    root: Path

    def name(self, result: str) -> str:
        """A result's path from the folder that holds results/ and figures/."""
        return os.path.relpath(result, self.results.parent)

    def read(self, result: str) -> Record | None:
        return _read(self._place(result))

    def write(self, result: str, record: Record) -> None:
        content = record | {"format": _FORMAT, "result": self.name(result)}
        _write(self._place(result), content, indent=1)

    def write_provenance(self, content: Record) -> None:
        _write(self.results / "provenance.json", content, indent=2)

    def doubt_provenance(self) -> None:
        """Until it is written again. A run without hooks ends with no chance to do that."""
        with suppress(OSError, ValueError):
            content = json.loads((self.results / "provenance.json").read_bytes())
            if "warning" not in content:
                self.write_provenance({"warning": _DOUBT} | content)

    def on_disk(self) -> Iterator[Record]:
        """The records whose results exist, as their jobs wrote them."""
        for place in sorted((self.results / "records").rglob("*.json")):
            record = _read(place)
            if record and record["digest"] == result_digest(self.results.parent / record["result"]):
                yield record

    def input_digests(self, inputs: Iterable[str]) -> dict[str, str | None]:
        """An input that was deleted to save space still counts as what it was."""
        digests = {}
        for path in inputs:
            digest = result_digest(Path(path)) or (self.read(path) or {}).get("digest")
            digests[self.name(path)] = digest
        return digests

    def portable(self, file: str | Path, nearby: Iterable[Path] = ()) -> str:
        """The name of a file of code or data, which stays right when the work moves.

        The working folder and the folders `nearby` move with it, and any other place stays.
        """
        path = Path(os.path.abspath(file))  # noqa: PTH100
        # The workflow comes first, since a wheel carries it inside the package.
        anchors = sorted(self._anchors().items(), key=lambda item: -len(item[1].parts))
        for name, folder in anchors:
            if path.is_relative_to(folder):
                return f"{name}/{path.relative_to(folder)}"
        moves = any(path.is_relative_to(folder.resolve()) for folder in (Path(), *nearby))
        return os.path.relpath(path) if moves or not Path(file).is_absolute() else str(path)

    def locate(self, name: str) -> Path:
        """The inverse of `portable`."""
        anchor, _, rest = name.partition("/")
        return self._anchors()[anchor] / rest if anchor in self._anchors() else Path(name)

    def _anchors(self) -> dict[str, Path]:
        return {"<obsproj>": _PACKAGE, "<workflow>": self.root}

    def _place(self, result: str) -> Path:
        return self.results / "records" / f"{self.name(result).replace('../', '__/')}.json"


class Judge:
    """Holds records against the code and data as they are now. It reads each file once."""

    def __init__(self, records: Records, installed: Mapping[str, str]) -> None:
        self._records = records
        self._packages = {(Path(path).name, version) for path, version in installed.items()}
        self._digest = cache(lambda name: file_digest(records.locate(name)))
        self._bytes_digest = cache(lambda name: _source_digest(records.locate(name)))

    def why_stale(self, task: Record, inputs: list[str], outputs: list[str]) -> str | None:
        """None if `outputs` are what the job would write now, or have never been written.

        `task` is what the workflow asks for: the script, wildcards and settings.
        """
        records = [self._records.read(output) for output in outputs]
        if not any(records) and not any(map(os.path.exists, outputs)):
            return None
        for output, record in zip(outputs, records, strict=True):
            if record is None:
                return f"nothing records what made {output}"
            if result_digest(Path(output)) not in (None, record["digest"]):
                return f"{output} is not the file that its job wrote"
        return next((why for r in records if r for why in self._changes(r, task, inputs)), None)

    def _changes(self, record: Record, task: Record, inputs: list[str]) -> Iterator[str]:
        # As text, in which a NaN equals itself.
        if json.dumps(record["task"], sort_keys=True) != json.dumps(task, sort_keys=True):
            yield "their settings changed"
        for name, digest in record["data"].items():
            if self._digest(name) != digest:
                yield f"{self._shown(name)} changed"
        for name, (of_bytes, of_meaning) in record["code"].items():
            if self._bytes_digest(name) != of_bytes and self._digest(name) != of_meaning:
                yield f"{self._shown(name)} changed"
        for name, version in record["packages"].items():
            if (name, version) not in self._packages:
                yield f"the installed {name} changed"
        if record["inputs"] != self._records.input_digests(inputs):
            yield "they were made from other results than those on disk"

    def _shown(self, name: str) -> str:
        path = self._records.locate(name)
        return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _source_digest(path: Path) -> str | None:
    """Equal bytes spare the parsing."""
    is_source = path.suffix in PYTHON_SUFFIXES and path.is_file()
    return bytes_digest(path.read_bytes()) if is_source else None


def _write(place: Path, content: Record, indent: int) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    partial = place.with_name(f".{place.name}.{os.getpid()}.partial")
    partial.write_text(json.dumps(content, indent=indent) + "\n", encoding="utf-8")
    partial.replace(place)


def _read(place: Path) -> Record | None:
    try:
        record = json.loads(place.read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.get("format") == _FORMAT else None
