"""A problem file with its arrays read and their sizes checked against each other."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.types import Array, FilePath
from obsproj.distributions.covariance.convert import as_covariance
from obsproj.distributions.covariance.structured import BlockDiagonal, DiagonalPlusLowRank
from obsproj.distributions.gaussian import Gaussian, sized
from obsproj.io.covariance import as_covariance_array
from obsproj.io.formats import dense, read_table
from obsproj.io.model_file import load_function
from obsproj.io.problem_spec import read_spec
from obsproj.io.shapes import as_matrix, as_one_measurement, as_vector
from obsproj.io.spec_values import Place
from obsproj.io.table import Table
from obsproj.io.yaml_file import locate


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """Has one of `design`, `samples` (parameters, outputs) and `forward` with its `estimator`."""

    prior: Gaussian | None
    noise: Gaussian
    design: Array | None = None
    samples: tuple[Array, Array] | None = None
    forward: Callable[[Array], Any] | None = None
    estimator: dict[str, Any] | None = None
    measurement: Array | None = None


def load_problem(path: FilePath) -> ProblemFile:
    """Reads every file that the problem names, and runs the model's Python file if it has one."""
    spec, top = read_spec(path), Place(Path(path))
    design = samples = forward = prior = measurement = observations = parameters = None
    if "design" in spec:
        design = as_matrix(_table(spec["design"], top / "design"))
        observations, parameters = design.shape
    elif "samples" in spec:
        samples = _samples(spec["samples"], top / "samples")
        observations = samples[1].shape[1]
    else:
        forward = load_function(**spec["forward"])

    if samples is None:
        prior = _distribution(spec["prior"], top / "prior", parameters)
        with _blamed_on(top / "prior"):
            prior = sized(prior, parameters, "prior")
    elif "prior" in spec:
        warnings.warn(f"{path}: prior is not used, since the samples define it", stacklevel=2)
    noise = _distribution(spec["noise"], top / "noise", observations)
    if "measurement" in spec:
        table = _table(spec["measurement"], top / "measurement", "vector")
        measurement = as_one_measurement(table, noise.mean.size if noise.mean.ndim else None)
    return ProblemFile(prior, noise, design, samples, forward, spec.get("moments"), measurement)


def _table(value: Any, place: Place, expect: str | None = None) -> Table:
    if isinstance(value, dict):
        return read_table(**value, expect=expect)
    with _blamed_on(place):
        return Table(f"{locate(place.path, place.key)}, {place.key}", np.array(value))


def _samples(spec: dict[str, Any], place: Place) -> tuple[Array, Array]:
    tables = [_table(spec[key], place / key) for key in ("parameters", "outputs")]
    # One sample is no ensemble, so a single row is a single variable.
    x, a = (matrix.T if len(matrix) == 1 else matrix for matrix in map(as_matrix, tables))
    if len(x) != len(a):
        raise ValueError(
            f"{tables[0].describe()}, and {tables[1].describe()}; give both one sample a row"
        )
    return x, a


def _distribution(spec: dict[str, Any], place: Place, size: int | None) -> Gaussian:
    mean = as_vector(_table(spec["mean"], place / "mean", "vector"), size)
    if mean.ndim:
        size = mean.size
    cov: Any
    if "blocks" in spec:
        cov = _blocks(spec["blocks"], place / "blocks")
    elif "covariance" in spec:
        cov = _covariance(spec["covariance"], place / "covariance", size)
    else:
        cov = _variances(spec, place, size)
    if "factor" in spec:
        factor = as_matrix(_table(spec["factor"], place / "factor"))
        with _blamed_on(place / "factor"):
            cov = DiagonalPlusLowRank(cov, factor.T if len(factor) == 1 and size != 1 else factor)
    with _blamed_on(place):
        distribution = Gaussian(mean, cov)
        return distribution if size is None else sized(distribution, size, place.key)


def _variances(spec: dict[str, Any], place: Place, size: int | None) -> Array:
    key = "std" if "std" in spec else "variance"
    table = dense(_table(spec[key], place / key, "vector"))
    values = as_vector(table, size)
    table.refuse(table.values <= 0, f"the {key} is zero or negative; give a positive value")
    return np.asarray(values**2 if key == "std" else values)


def _covariance(value: Any, place: Place, size: int | None) -> Any:
    table = _table(value, place, "covariance")
    array = as_covariance_array(table, size)
    checked = as_covariance(array, f"{table.source}: the covariance")
    return checked if array.ndim else array  # a single variance is broadcast later


def _blocks(value: Any, place: Place) -> BlockDiagonal:
    if isinstance(value, list):
        return BlockDiagonal(_covariance(block, place, None) for block in value)
    table = _table(value, place)
    if table.values.ndim != 3:
        raise place.error("needs a list of covariances, or a file with a 3-D array of them")
    with _blamed_on(place):
        return BlockDiagonal(
            as_covariance_array(replace(table, values=block), None) for block in table.values
        )


@contextmanager
def _blamed_on(place: Place) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise place.error(f"cannot be used: {error}") from None
