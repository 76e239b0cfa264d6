"""What a script's function ``main(job)`` is given."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from obsproj.paper.pipeline.records import Records


class Files(list[str]):
    """A rule's input or output paths. Those that the rule names are also attributes."""

    def __init__(self, paths: list[str], named: dict[str, Any]) -> None:
        super().__init__(paths)
        self.named = named

    def __getattr__(self, name: str) -> Any:
        if name not in self.named:
            raise AttributeError(f"the rule names no file {name!r}, only {', '.join(self.named)}")
        return self.named[name]


@dataclass(frozen=True)
class Job:
    """The rule's files and wildcards, and the settings that it passed to ``script``.

    `settings` went through JSON, so a tuple arrives as a list and a path as text. `run` has the
    commit, the versions and the config of this run; no result may depend on it. `records` still
    holds what made the outputs last time.
    """

    input: Files
    output: Files
    wildcards: SimpleNamespace
    settings: Any
    threads: int
    run: dict[str, Any]
    records: Records
