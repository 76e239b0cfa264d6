"""The params of a rule that runs a script, written as ``**script(...)`` or ``job=script(...)``."""

from collections.abc import Callable
from typing import Any


class Params(dict[str, Callable[..., str]]):
    """`job` gives the command, and each of `tracked` a text whose change must rerun it.

    Snakemake does not compare a param whose function names the input, output or threads, so the
    command may hold this machine's paths and this run's commit.
    """

    def __init__(self, job: Callable[..., str], **tracked: Callable[[Any], str]) -> None:
        super().__init__(tracked, job=job)
        self._tracked = tracked

    def __call__(self, wildcards: Any, **rule: Any) -> str:
        """As one param, which takes the files as further keywords so that it is compared."""
        command = _Command(self["job"](wildcards, rule["input"], rule["output"], rule["threads"]))
        command.tracked = {name: text(wildcards) for name, text in self._tracked.items()}
        return command


class _Command(str):
    """The shell gets its text, and Snakemake compares its repr."""

    tracked: dict[str, str]

    def __repr__(self) -> str:
        return repr(self.tracked)
