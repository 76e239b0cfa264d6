"""An external program as a model: each run has a scratch folder, and no shell is involved."""

import csv
import json
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from obsproj.base.labels import Labelled, Labels
from obsproj.base.types import Array
from obsproj.io.formats import read_table
from obsproj.io.shapes import labelled_measurement
from obsproj.io.spec_values import Place
from obsproj.models.attempt import ModelMisuse, ProgramFailure, was_killed

_KEPT_BYTES, _QUOTED_CHARACTERS = 2**20, 300

_running: dict[subprocess.Popen[bytes], Path] = {}
_catching_warnings = threading.Lock()


@dataclass(frozen=True)
class Command:
    """Call it with the parameters to get the outputs.

    `named_files` are those among the `arguments`. `copies` maps a name in the scratch folder to
    its source. `output` is None for standard output.
    """

    arguments: tuple[str, ...]
    named_files: tuple[str, ...]
    copies: dict[str, str]
    parameters: str
    parameter_names: Labels | None
    output: str | None
    options: dict[str, Any]
    timeout: float | None

    def __call__(self, x: Array) -> Labelled:
        with tempfile.TemporaryDirectory(prefix="obsproj-", ignore_cleanup_errors=True) as name:
            root = Path(name)
            self._prepare(root / "run", x)
            status = self._execute(root)
            if status is None:
                raise self._failure(root, f"passed its time limit of {self.timeout:g} s", True)
            if status != 0:
                raise self._failure(root, _ending(status), was_killed(status))
            return self._read(root)

    def _prepare(self, scratch: Path, x: Array) -> None:
        for name in filter(None, [*self.copies, self.parameters, self.output]):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self.copies.items():
            if name != self.output:  # or an old output would pass for this run's
                shutil.copy(source, scratch / name)
        names = self.parameter_names or [f"x{number}" for number in range(1, len(x) + 1)]
        named = list(zip(names, map(float, x), strict=True))
        path = scratch / self.parameters
        with path.open("w", encoding="utf-8", newline="") as file:
            if path.suffix.lower() == ".json":
                json.dump(dict(named), file)
            elif path.suffix.lower() == ".csv":
                csv.writer(file, lineterminator="\n").writerows([("name", "value"), *named])
            else:
                file.writelines(f"{value!r}\n" for _, value in named)

    def _execute(self, root: Path) -> int | None:
        """The exit status, or None if the time limit passed."""
        with (root / "stdout").open("wb") as stdout, (root / "stderr").open("wb") as stderr:
            try:
                process = subprocess.Popen(
                    self.arguments,
                    cwd=root / "run",
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    start_new_session=True,
                )
            except OSError as error:
                raise ModelMisuse(
                    f"{self.arguments[0]} cannot be started ({error.strerror}); if it is a "
                    "script, put its interpreter first, as in [python3, solver.py]"
                ) from None
        _running[process] = root
        try:
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            return None
        finally:
            _kill_group(process)
            process.wait()
            del _running[process]

    def _read(self, root: Path) -> Labelled:
        path = root / "run" / self.output if self.output else root / "stdout"
        name = self.output or "standard output"
        if not path.is_file() or path.stat().st_size == 0:
            raise self._failure(root, f"wrote nothing to {name}")
        try:
            # The scratch folder is gone by the time anyone reads a message, so none names it.
            with _catching_warnings, warnings.catch_warnings(record=True) as caught:
                table = replace(read_table(path, **self.options, expect="vector"), source=name)
            for warning in caught:
                warnings.warn(str(warning.message).replace(str(path), name), stacklevel=1)
            if table.is_vector:
                return labelled_measurement(table, None)
        except ValueError as error:
            cause = str(error).replace(str(path), name)
            raise self._failure(root, f"wrote an output that cannot be read: {cause}") from None
        raise ModelMisuse(
            f"{table.describe()}, but the program must give one row or column; pick one with "
            f"output: {{file: {self.output or 'stdout'}, column: NAME}}"
        )

    def _failure(self, root: Path, cause: str, passing: bool = False) -> ProgramFailure:
        stderr, stdout = _tail(root / "stderr"), _tail(root / "stdout")
        message = f"the command {cause}"
        # Some programs, Fortran's among them, say on standard output why they stop.
        last_lines = (stderr.strip() or stdout.strip()).splitlines()[-2:]
        if said := " ".join(" ".join(last_lines).split()).lstrip("^~ ")[-_QUOTED_CHARACTERS:]:
            message += f"; its standard {'error' if stderr.strip() else 'output'} ends: {said}"
        details = f"standard error:\n{stderr}\nstandard output:\n{stdout}"
        return ProgramFailure(message, passing, details)


def load_command(spec: dict[str, Any], names: Labels | None, place: Place) -> Command:
    """The command of a problem's `spec`, with absolute paths, since it runs elsewhere."""
    command = spec["command"]
    arguments, named_files = [], []
    for argument in command["arguments"]:
        if isinstance(argument, dict):
            named_files.append(str(Path(argument["file"]).absolute()))
            argument = argument["prefix"] + named_files[-1]
        arguments.append(argument)
    program = shutil.which(arguments[0])
    if program is None and arguments[0] in named_files:
        raise place.error(
            f"starts with {arguments[0]}, which is not executable; put its interpreter first, "
            "as in [python3, solver.py], or make it executable with chmod +x"
        )
    if program is None:
        raise place.error(
            f"starts with {arguments[0]!r}, but there is no such program on the PATH or beside "
            f"{place.path.name}; give its path, and each argument as a separate entry"
        )
    return Command(
        (str(Path(program).absolute()), *arguments[1:]),
        tuple(named_files),
        {file["name"]: str(Path(file["file"]).absolute()) for file in spec.get("files", [])},
        command["parameters"],
        names,
        command["output"]["name"],
        command["output"]["options"],
        command["timeout"],
    )


def end_running_commands() -> None:
    """For a process that is about to exit: its programs, in sessions of their own, would go on."""
    for process, root in list(_running.items()):
        _kill_group(process)
        shutil.rmtree(root, ignore_errors=True)


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):  # nothing is left of it
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()


def _ending(status: int) -> str:
    if status > 0:
        return f"ended with exit status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


def _tail(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _KEPT_BYTES, 0))
        return file.read().decode(errors="replace")
