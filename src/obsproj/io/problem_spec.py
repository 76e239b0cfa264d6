"""What a problem file says, checked without reading its arrays or importing NumPy."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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
_MODELS = ("design", "samples", "forward")
_SPREADS = ("covariance", "std", "variance", "blocks")
_ESTIMATORS = {"monte-carlo": {"samples": 1000, "seed": 0}, "polynomial-chaos": {"degree": 4}}
_MINIMA = {"samples": 2, "seed": 0, "degree": 1}


def read_spec(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's keys, with defaults filled in.

    Every file becomes a dict whose `file` is a path from the working directory; `forward` also
    has `function`. `moments` is present exactly when `forward` is.
    """
    content, top = read_yaml(path), Place(Path(path))
    # First, since a later version would have keys that this one does not know.
    if (version := whole_number(content.get("version", _VERSION), top / "version", 1)) > _VERSION:
        raise (top / "version").error(
            f"is {version}, and this obsproj reads {_VERSION}; upgrade it"
        )
    check_keys(content, top, ("version", *_MODELS, "moments", "prior", "noise", "measurement"))
    model = one_of(content, top, _MODELS)
    require_keys(content, top, ["noise"] if model == "samples" else ["prior", "noise"])

    spec: dict[str, Any] = {"version": version}
    if model == "design":
        spec["design"] = array_value(content["design"], top / "design")
    elif model == "samples":
        parts = ("parameters", "outputs")
        samples = check_keys(content["samples"], top / "samples", parts, parts)
        spec["samples"] = {key: array_value(samples[key], top / "samples" / key) for key in parts}
    else:
        spec["forward"] = _forward(content["forward"], top / "forward")
        spec["moments"] = _estimator(content.get("moments", {}), top / "moments")
    if "moments" in content and model != "forward":
        raise (top / "moments").error(f"applies to forward only, not to {model}; remove it")
    for key in ("prior", "noise"):
        if key in content:
            spec[key] = _distribution(content[key], top / key)
    if "measurement" in content:
        spec["measurement"] = array_value(content["measurement"], top / "measurement", True)
    return spec


def referenced_files(path: str | os.PathLike[str]) -> list[Path]:
    """The data files and the model's source file, each once."""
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
    return settings


def _distribution(value: Any, place: Place) -> dict[str, Any]:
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
        else:
            checked[key] = array_value(entry, place / key)
    return checked
