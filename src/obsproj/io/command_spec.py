"""What a problem file says of an external program, and of the other files that a model opens."""

import os
from pathlib import Path
from typing import Any

from obsproj.io.spec_values import (
    Place,
    check_keys,
    existing_file,
    finite_number,
    name_value,
    reading_options,
    shown,
)
from obsproj.io.yaml_file import as_typed

_KEYS = ("run", "parameters", "output", "timeout")


def command_spec(value: Any, place: Place) -> dict[str, Any]:
    """The program's `arguments`, its `parameters` and `output` files, and its `timeout`.

    An argument that names a file beside the problem is a dict, with that `file` and the `prefix`
    before it. `output` has the file's `name`, or None for standard output, and reading `options`.
    """
    if isinstance(value, dict):
        settings, run_place = check_keys(value, place, _KEYS, ("run",)), place / "run"
    else:
        settings, run_place = {"run": value}, place
    parameters = _scratch_name(settings.get("parameters", "parameters.txt"), place / "parameters")
    output = _output(settings.get("output", "stdout"), place / "output")
    if output["name"] == parameters:
        raise (place / "output").error("is also the file of parameters; choose another name")
    timeout = None
    if "timeout" in settings:
        timeout = finite_number(settings["timeout"], place / "timeout")
        if timeout <= 0:
            raise (place / "timeout").error("is zero or negative; give the limit in seconds")
    # Copies of these may be left beside the problem, from trying the program by hand.
    in_scratch = {parameters, output["name"]}
    words = _words(settings["run"], run_place)
    arguments = [_argument(word, place.path.parent, in_scratch) for word in words]
    return {"arguments": arguments, "parameters": parameters, "output": output, "timeout": timeout}


def files_spec(value: Any, place: Place) -> list[dict[str, str]]:
    """Each `file`, with its `name` in a scratch folder. A folder stands for its files."""
    files: dict[str, Path] = {}
    for entry in value if isinstance(value, list) else [value]:
        path = Path(existing_file(entry, place, or_folder=True))
        name = Path(os.path.relpath(path, place.path.parent))
        if ".." in name.parts:
            name = Path(path.resolve().name)
        for file in _files_below(path):
            inside = (name / file.relative_to(path)).as_posix()
            if files.setdefault(inside, file) != file:
                raise place.error(f"has two files called {inside}; rename one")
    return [{"file": str(file), "name": name} for name, file in files.items()]


def _files_below(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    return [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(path).parts)
    ]


def _words(value: Any, place: Place) -> list[str]:
    if not isinstance(value, list) or not value:
        raise place.error(
            f"is {shown(value)}; no shell is used, so give the program and its arguments as a "
            "list, such as [python3, solver.py, --fast]"
        )
    if any(isinstance(word, list | dict) for word in value):
        raise place.error("has an entry that is not one word; put that entry in quotes")
    return as_typed(place.path, place.key)


def _argument(word: str, folder: Path, in_scratch: set[str | None]) -> str | dict[str, str]:
    option, equals, rest = word.partition("=")
    for prefix, name in (("", word), (option + equals, rest)):
        if not name or Path(name).as_posix() in in_scratch:
            continue
        path = folder / (Path(name).expanduser() if name.startswith("~/") else name)
        # os.path, unlike pathlib, takes an argument too long for a file's name to be no file.
        if os.path.isfile(path):  # noqa: PTH113
            return {"prefix": prefix, "file": str(path)}
    return word


def _output(value: Any, place: Place) -> dict[str, Any]:
    options = {}
    if isinstance(value, dict):
        options = reading_options(value, place)
        value, place = value["file"], place / "file"
    return {"name": None if value == "stdout" else _scratch_name(value, place), "options": options}


def _scratch_name(value: Any, place: Place) -> str:
    path = Path(name_value(value, place).replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.name:
        raise place.error(
            f"is {value!r}; each run has a scratch folder of its own, so name a file inside it"
        )
    return path.as_posix()
