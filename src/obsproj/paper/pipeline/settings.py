"""Load the config, and stop at a bad value with the name of its key."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from obsproj.io.problem_spec import read_spec
from obsproj.io.yaml_file import read_yaml
from obsproj.paper.pipeline.sources import module_file

Config = dict[str, Any]


def load_config(root: Path, overrides: Config) -> Config:
    """The defaults under `root`, then the working folder's config.yaml, then `overrides`."""
    config = read_yaml(root / "config/config.yaml")
    if (local := Path("config/config.yaml")).exists():
        config = merge(config, read_yaml(local))
    schema = _requiring_every_key(read_yaml(root / "workflow/schemas/config.schema.yaml"))
    config = _with_numbers(merge(config, overrides))
    if error := best_match(Draft202012Validator(schema).iter_errors(config)):
        raise _bad(".".join(map(str, error.absolute_path)) or "(top level)", error.message)
    config["problems"] = [_problem(entry, i) for i, entry in enumerate(config["problems"])]
    for key, complaint in _conflicts(config):
        raise _bad(key, complaint)
    return config


def merge(base: Config, overrides: Config) -> Config:
    merged = dict(base)
    for key, value in overrides.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = merge(base[key], value) if nested else value
    return merged


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every setting under its dotted key."""
    if isinstance(value, dict):
        for name, child in value.items():
            yield from leaves(child, f"{key}.{name}" if key else name)
    else:
        yield key, value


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
    if isinstance(value, str) and key not in ("problems", "problems.name", "problems.file"):
        with suppress(ValueError):
            value = int(value) if value.isdigit() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise _bad(key, f"{value} is not a finite number")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _problem(entry: str | Config, index: int) -> Config:
    problem: Config = {"file": entry} if isinstance(entry, str) else dict(entry)
    try:
        problem["spec"] = read_spec(problem["file"])
    except (ValueError, OSError) as error:
        raise _bad(f"problems.{index}", str(error)) from None
    path = Path(problem["file"]).resolve()
    stem = path.parent.name if path.stem == "problem" else path.stem
    problem.setdefault("name", re.sub(r"[^A-Za-z0-9_-]+", "_", stem))
    methods = ["pca-a", "pca-y", "pca-yn", "kld", "ekld", "mi"]
    if "measurement" not in problem["spec"]:
        methods.remove("kld")
        if "kld" in problem.get("methods", []):
            raise _bad(f"problems.{index}.methods", f"kld needs a measurement in {problem['file']}")
    problem.setdefault("methods", methods)
    return problem


def _conflicts(config: Config) -> Iterator[tuple[str, str]]:
    """What a schema cannot say: how keys must agree with each other, and with the code."""
    regression, lognormal, elliptic = (config[k] for k in ("regression", "lognormal", "elliptic"))
    settings = dict(leaves({**config, "problems": dict(enumerate(config["problems"]))}))
    for key, methods in settings.items():
        for method in methods if key.endswith("methods") else []:
            path = module_file(f"obsproj.methods.{method.replace('-', '_')}")
            if path is None or "\ndef bases(" not in path.read_text(encoding="utf-8"):
                yield key, f"{method!r} is no method: see the modules of obsproj.methods"

    cells, small = elliptic["cells"], regression["small"]
    limits = {
        "regression.parameters": min(small["observations"], regression["large"]["observations"]),
        "regression.singular_values": small["observations"],
        "regression.small.ranks": small["observations"],
        "regression.wide.ranks": small["observations"],
        "regression.large.ranks": regression["large"]["observations"],
        "lognormal.parameters": lognormal["observations"],
        "lognormal.weak.ranks": lognormal["observations"],
        "lognormal.strong.ranks": lognormal["observations"],
        "extensions.rivals.ranks": min(lognormal["observations"], small["observations"]),
        "extensions.adapted.ranks": lognormal["observations"],
        "extensions.enkf.members": config["extensions"]["enkf"]["observations"],
        **dict.fromkeys(
            [
                "elliptic.ranks",
                "elliptic.clusters.most",
                "elliptic.shown_clusters",
                "extensions.true_posterior.ranks",
                "extensions.true_posterior.clusters",
            ],
            28 * cells**2 - 3,  # the P2 nodes off the Dirichlet sides
        ),
    }
    for key, limit in limits.items():
        largest = max(settings[key]) if isinstance(settings[key], list) else settings[key]
        if largest > limit:
            yield key, f"{largest} is more than the {limit} observations"
    for key in ("lognormal.modes.measurements", "extensions.adapted.measurements"):
        if settings[key] > lognormal["measurements"]:
            yield key, f"{settings[key]} is more than lognormal.measurements"
    adapted = config["extensions"]["adapted"]
    if adapted["samples"] <= max(*adapted["ranks"], lognormal["parameters"]):
        yield "extensions.adapted.samples", "must be more than its ranks and lognormal.parameters"
    for case in ("weak", "strong"):
        if lognormal[case]["field_rank"] not in lognormal[case]["ranks"]:
            yield f"lognormal.{case}.field_rank", f"must be one of lognormal.{case}.ranks"
    for study, size in (("regression", regression), ("lognormal", lognormal), ("elliptic", None)):
        if config[study]["moments"]["samples"] <= (size["parameters"] if size else 3):
            yield f"{study}.moments.samples", "must be more than the number of parameters"
    if elliptic["clusters"]["least"] > elliptic["clusters"]["most"]:
        yield "elliptic.clusters.least", "is more than elliptic.clusters.most"
    if small["measurement"] == "published" and (
        small["observations"] != 500 or regression["points_seed"] != 17
    ):
        yield (
            "regression.small.measurement",
            "the published one needs regression.small.observations = 500 and "
            "regression.points_seed = 17; set it to 'drawn'",
        )
    names = [problem["name"] for problem in config["problems"]]
    for index, name in enumerate(names):
        if name in names[:index]:
            yield f"problems.{index}", f"a second problem is called {name!r}; give it a name"
