"""A job reads the problem file later than the plan did, and must find the same in it."""

import json
from typing import Any

from obsproj.io.problem_spec import read_spec


def require_as_planned(file: str, part: dict[str, Any]) -> None:
    """`part` has some keys of the file's spec, as the job's record will state them."""
    spec = read_spec(file)
    for key, planned in part.items():
        if json.dumps(spec.get(key), sort_keys=True) != json.dumps(planned, sort_keys=True):
            raise ValueError(f"{file}: {key} has changed since this run began; run it again")
