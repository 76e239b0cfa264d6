"""Load the config, stop at a bad value with the name of its key, and make the plan."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from obsproj.io.yaml_file import read_yaml
from obsproj.methods.registry import load_method
from obsproj.paper.pipeline.keys import leaves
from obsproj.paper.pipeline.plan import Config, Plan
from obsproj.paper.problems import plan as problems

STUDIES = Path(__file__).parents[1] / "studies"
_TEXT_KEYS = ("output_folder", "problems", "problems.name", "problems.file")


def load_config(root: Path, overrides: Config, use_working_folder: bool = True) -> Config:
    """The defaults under `root`, then the working folder's config.yaml, then `overrides`."""
    config = read_yaml(root / "config/config.yaml")
    if use_working_folder and (local := Path("config/config.yaml")).exists():
        config = merge(config, read_yaml(local))
    config = _with_numbers(merge({"output_folder": "."} | config, overrides))
    config.pop("pathvars", None)  # Snakemake's own key
    if error := best_match(Draft202012Validator(_schema(root)).iter_errors(config)):
        raise _bad(".".join(map(str, error.absolute_path)) or "(top level)", error.message)
    for index, entry in enumerate(config["problems"]):
        try:
            config["problems"][index] = problems.completed(entry)
        except (ValueError, OSError) as error:
            raise _bad(f"problems.{index}", str(error)) from None
    for key, complaint in _conflicts(config):
        raise _bad(key, complaint)
    return config


def make_plan(config: Config, root: Path) -> Plan:
    return Plan(config, root, _planners())


def _planners() -> dict[str, ModuleType]:
    """By their section of the config, the plan of each study and of the user's problems."""
    folders = sorted(path.parent.name for path in STUDIES.glob("*/plan.py"))
    modules = {name: import_module(f"obsproj.paper.studies.{name}.plan") for name in folders}
    # A study that builds on others comes after them.
    ordered = sorted(modules.items(), key=lambda item: hasattr(item[1], "BUILDS_ON"))
    return dict(ordered) | {"problems": problems}


def merge(base: Config, overrides: Config) -> Config:
    merged = dict(base)
    for key, value in overrides.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = merge(base[key], value) if nested else value
    return merged


def _schema(root: Path) -> Config:
    """A study with no schema of its own may have any section, or none."""
    schema = read_yaml(root / "workflow/schemas/config.schema.yaml")
    for file in sorted(STUDIES.glob("*/schema.yaml")):
        schema["properties"][file.parent.name] = read_yaml(file)
    schema = _requiring_every_key(schema)
    for name in _planners():
        schema["properties"].setdefault(name, {"type": "object"})
    return schema


def _requiring_every_key(schema: Any) -> Any:
    if not isinstance(schema, dict):
        return schema
    required = {"required": list(schema["properties"])} if "properties" in schema else {}
    return required | {key: _requiring_every_key(value) for key, value in schema.items()}


def _bad(key: str, complaint: str) -> ValueError:
    return ValueError(f"config key {key}: {complaint}")


def _with_numbers(value: Any, key: str = "") -> Any:
    """Snakemake leaves 1e-3, and every nested --config value, as text."""
    if isinstance(value, dict):
        return {name: _with_numbers(v, f"{key}.{name}".lstrip(".")) for name, v in value.items()}
    if isinstance(value, list):
        return [_with_numbers(child, key) for child in value]
    if isinstance(value, str) and key not in _TEXT_KEYS:
        with suppress(ValueError):
            value = int(value) if value.isdigit() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise _bad(key, f"{value} is not a finite number")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _conflicts(config: Config) -> Iterator[tuple[str, str]]:
    """What a schema cannot say: how keys must agree with each other, and with the code."""
    if re.search(r"[{}<>]", config["output_folder"]):
        yield "output_folder", "Snakemake reads {, }, < and > as patterns; choose another name"
    for key, methods in leaves({**config, "problems": dict(enumerate(config["problems"]))}):
        for method in methods if key.endswith("methods") else []:
            try:
                load_method(method)
            except ValueError as error:
                yield key, str(error)
    for planner in _planners().values():
        if hasattr(planner, "conflicts"):
            yield from planner.conflicts(config)
