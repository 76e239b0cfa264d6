"""What a problem file says, checked without reading its arrays or importing NumPy."""

import os
from collections.abc import Iterator
from math import inf, isfinite
from pathlib import Path
from typing import Any

from obsproj.io.command_spec import command_spec, files_spec
from obsproj.io.prior_spec import is_by_name, parameters_spec
from obsproj.io.spec_values import (
    Place,
    array_value,
    check_keys,
    existing_file,
    one_of,
    require_keys,
    whole_number,
)
from obsproj.io.yaml_file import read_yaml

_VERSION = 1
_MODELS = ("design", "samples", "forward", "command")
_OTHER_KEYS = ("files", "moments", "prior", "noise", "measurement")
_SPREADS = ("covariance", "std", "variance", "blocks")
_ESTIMATORS = {"monte-carlo": {"samples": 1000, "seed": 0}, "polynomial-chaos": {"degree": 4}}
_MINIMA = {"samples": 2, "seed": 0, "degree": 1}
_MOST_SAMPLES = 10**7


def read_spec(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's keys, with defaults filled in.

    Every file becomes a dict whose `file` is a path from the working directory; `forward` also
    has `function`. `moments` is present exactly when `forward` or `command` is. A prior given by
    name becomes ``{"parameters": [...]}``, with one dict for each parameter.
    """
    content, top = read_yaml(path), Place(Path(path))
    # First, since a later version would have keys that this one does not know.
    if (version := whole_number(content.get("version", _VERSION), top / "version", 1)) > _VERSION:
        raise (top / "version").error(
            f"is {version}, and this obsproj reads {_VERSION}; upgrade it"
        )
    check_keys(content, top, ("version", *_MODELS, *_OTHER_KEYS))
    model = one_of(content, top, _MODELS)
    require_keys(content, top, ["noise"] if model == "samples" else ["prior", "noise"])

    spec: dict[str, Any] = {"version": version}
    if model == "design":
        spec["design"] = array_value(content["design"], top / "design")
    elif model == "samples":
        parts = ("parameters", "outputs")
        samples = check_keys(content["samples"], top / "samples", parts, parts)
        spec["samples"] = {key: array_value(samples[key], top / "samples" / key) for key in parts}
    elif model == "forward":
        spec["forward"] = _forward(content["forward"], top / "forward")
    else:
        spec["command"] = command_spec(content["command"], top / "command")

    if model in ("forward", "command"):
        spec["moments"] = _estimator(content.get("moments", {}), top / "moments")
    elif misplaced := [key for key in ("moments", "files") if key in content]:
        raise (top / misplaced[0]).error(
            f"applies to forward only, or to command, and not to {model}; remove it"
        )
    if "files" in content:
        spec["files"] = files_spec(content["files"], top / "files")
    if is_by_name(content.get("prior")):
        spec["prior"] = {"parameters": parameters_spec(content["prior"], top / "prior")}
    elif "prior" in content:
        spec["prior"] = _distribution(content["prior"], top / "prior")
    spec["noise"] = _noise(content["noise"], top / "noise")
    if "measurement" in content:
        spec["measurement"] = array_value(content["measurement"], top / "measurement", _any_number)
    return spec


def referenced_files(path: str | os.PathLike[str]) -> list[Path]:
    """The data files, the model's source or program, and its `files`, each once."""
    return list(dict.fromkeys(files_in(read_spec(path))))


def files_in(value: Any) -> Iterator[Path]:
    """The files that a part of a spec names."""
    if isinstance(value, dict) and "file" in value:
        yield Path(value["file"])
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from files_in(part)


def _forward(value: Any, place: Place) -> dict[str, str]:
    file, _, function = str(value).rpartition(":")
    if not isinstance(value, str) or not file or not function.isidentifier():
        raise place.error(f"is {value!r}; write the file and the function, as in model.py:forward")
    return {"file": existing_file(file, place), "function": function}


def _estimator(value: Any, place: Place) -> dict[str, Any]:
    name = check_keys(value, place, ("estimator", *_MINIMA)).get("estimator", "monte-carlo")
    if str(name) not in _ESTIMATORS:
        raise (place / "estimator").error(f"is {name!r}; choose {' or '.join(_ESTIMATORS)}")
    settings: dict[str, Any] = {"estimator": name, **_ESTIMATORS[name]}
    for key in value.keys() - {"estimator"}:
        if key not in settings:
            raise (place / key).error(f"does not apply to {name}; remove it, or change estimator")
        settings[key] = whole_number(value[key], place / key, _MINIMA[key])
    if settings.get("samples", 0) > _MOST_SAMPLES:
        raise (place / "samples").error(
            f"is {settings['samples']:,}, and the limit is {_MOST_SAMPLES:,} runs; use fewer "
            "samples (a few thousand usually suffice)"
        )
    return settings


def _noise(value: Any, place: Place) -> dict[str, Any]:
    check_keys(value, place, ("mean", *_SPREADS, "factor", "samples"))
    if one_of(value, place, (*_SPREADS, "samples")) != "samples":
        return _distribution(value, place, infinite_allowed=True)
    if "factor" in value:
        raise (place / "factor").error("adds to std or variance, not to samples; remove it")
    return {key: array_value(entry, place / key) for key, entry in value.items()}


def _distribution(value: Any, place: Place, infinite_allowed: bool = False) -> dict[str, Any]:
    check_keys(value, place, ("mean", *_SPREADS, "factor"))
    spread = one_of(value, place, _SPREADS)
    if "factor" in value and spread not in ("std", "variance"):
        raise (place / "factor").error(
            f"adds to std or variance, not to {spread}; use one of those"
        )
    checked: dict[str, Any] = {"mean": 0.0}
    for key, entry in value.items():
        if key == "blocks" and isinstance(entry, list) and entry:
            checked[key] = [array_value(block, place / key) for block in entry]
        elif key in ("std", "variance") and infinite_allowed:
            checked[key] = array_value(entry, place / key, lambda x: isfinite(x) or x == inf)
        else:
            checked[key] = array_value(entry, place / key)
    return checked


def _any_number(number: float) -> bool:
    return True
