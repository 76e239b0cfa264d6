"""A problem file with its arrays read, and their sizes and labels checked against each other."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.label_doubts import warn_of_unpaired_runs
from obsproj.base.labels import Labelled, Labels, match
from obsproj.base.types import Array, FilePath
from obsproj.distributions.gaussian import Gaussian, sized
from obsproj.io.command import load_command
from obsproj.io.formats import dense
from obsproj.io.model_file import FileFunction
from obsproj.io.problem_axis import Axis
from obsproj.io.problem_spec import read_spec
from obsproj.io.problem_tables import TableReader, blamed_on, measurement_from
from obsproj.io.shapes import labelled_matrix, vector_labels
from obsproj.io.spec_values import Place
from obsproj.io.table import Table
from obsproj.models.attempt import OfSize
from obsproj.moments.axes import observations_first, run_labels, runs_first, transposed


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """Has one of a design, samples (parameters, outputs), and `forward` with its `estimator`.

    The prior, the noise and the measurement are in the model's order. The prior is a dict of
    SciPy distributions if it is not Gaussian. `label_columns` has, for each file, the columns
    that were taken as labels.
    """

    prior: Gaussian | dict[str, Any] | None
    noise: Gaussian
    observations: Axis
    parameters: Axis
    label_columns: dict[str, tuple[str, ...]]
    labelled_design: Labelled | None = None
    labelled_samples: tuple[Labelled, Labelled] | None = None
    labelled_measurement: Labelled | None = None
    forward: Callable[[Array], Any] | None = None
    estimator: dict[str, Any] | None = None

    @property
    def checked_forward(self) -> OfSize:
        """`forward`, for a runner: an output that does not suit the noise is refused at once."""
        assert self.forward is not None
        return OfSize(self.forward, self.observations.size)

    @property
    def design(self) -> Array | None:
        """As a dense array, even if its file is sparse."""
        if self.labelled_design is None:
            return None
        return dense(Table("the design", self.labelled_design.values)).values

    @property
    def samples(self) -> tuple[Array, Array] | None:
        """As plain arrays whose rows correspond. A run that has no output has a row of NaN."""
        if self.labelled_samples is None:
            return None
        x, a = self.labelled_samples
        return x.values, a.values

    @property
    def measurement(self) -> Array | None:
        """As a plain array."""
        return None if self.labelled_measurement is None else self.labelled_measurement.values


def load_problem(path: FilePath, measurement: dict[str, Any] | None = None) -> ProblemFile:
    """Reads every file that the problem names, and runs the model's Python file if it has one.

    `measurement`, a file with its options, takes the place of the problem's own.
    """
    spec, top, reader = read_spec(path), Place(Path(path)), TableReader()
    observations, parameters = Axis("observations"), Axis("parameters")
    design = samples = prior = y = None
    forward: Callable[[Array], Any] | None = None
    if "design" in spec:
        table = reader.table(spec["design"], top / "design")
        design = _design(table, lambda: _prior_alone(spec["prior"], top / "prior"))
        observations.define(design.values.shape[0], design.labels[0], table.source)
        parameters.define(design.values.shape[1], design.labels[1], table.source)
        observations.across, parameters.across = parameters, observations
    elif "samples" in spec:
        keys = ("parameters", "outputs")
        tables = [reader.table(spec["samples"][key], top / "samples" / key) for key in keys]
        samples = _samples(*tables)
        for axis, runs, table in zip((parameters, observations), samples, tables, strict=True):
            axis.define(runs.values.shape[1], runs.labels[1], table.source)

    if samples is None:
        prior = _prior(reader, spec["prior"], top / "prior", parameters)
    elif "prior" in spec:
        warnings.warn(f"{path}: prior is not used, since the samples define it", stacklevel=2)
    noise = reader.distribution(spec["noise"], top / "noise", observations)
    if (source := measurement or spec.get("measurement")) is not None:
        y = measurement_from(reader.table(source, top / "measurement", "vector"), observations)

    parameters.warn_unless_labelled(None)
    if design is not None or samples is not None:  # a function's labels show only when it runs
        observations.warn_unless_labelled(None)

    if "forward" in spec:
        others = tuple(str(Path(file["file"]).absolute()) for file in spec.get("files", []))
        forward = FileFunction(**spec["forward"], other_files=others)
    elif "command" in spec:
        forward = load_command(spec, parameters.labels, parameters.size, top / "command")
    read = observations, parameters, reader.label_columns
    return ProblemFile(prior, noise, *read, design, samples, y, forward, spec.get("moments"))


def _design(table: Table, prior_alone: Callable[[], Axis]) -> Labelled:
    if hasattr(table.values, "tocsr") and np.isfinite(table.values.tocsr().data).all():
        return table.labelled()
    design = labelled_matrix(table)
    if design.dims is None:
        return design
    parameters = prior_alone()
    return observations_first(design, parameters.size, parameters.labels)


def _prior_alone(spec: dict[str, Any], place: Place) -> Axis:
    """What the prior says of the parameters, which tells which way round a netCDF design is."""
    axis = Axis("parameters")
    if "parameters" in spec:
        _prior(TableReader(), spec, place, axis)
    else:
        TableReader().distribution(spec, place, axis)
    return axis


def _prior(reader: TableReader, spec: dict[str, Any], place: Place, axis: Axis) -> Any:
    if "parameters" not in spec:
        prior = reader.distribution(spec, place, axis)
        with blamed_on(place):
            return sized(prior, axis.size, "prior")
    from obsproj.io.named_prior import named_prior  # scipy.stats is slow to import

    entries = spec["parameters"]
    names: Labels = tuple(entry["name"] for entry in entries)
    order = axis.order(names, f"the prior in {place.path}")
    if axis.size not in (None, len(names)):
        raise place.error(
            f"names {len(names)} parameters, but the design has {axis.size} columns; "
            "give each column a distribution"
        )
    axis.size = len(names)
    return named_prior(entries if order is None else [entries[at] for at in order], place)


def _samples(parameters: Table, outputs: Table) -> tuple[Labelled, Labelled]:
    x, a = runs_first(_runs(parameters), _runs(outputs))
    order = match(a.labels[0], x.labels[0], outputs.source, parameters.source, allow_absent=True)
    values = a.values
    if order is not None:
        values = values[order]
        values[order < 0] = np.nan
    if len(values) != len(x.values):
        is_turned = len(x.values) == a.values.shape[1] or len(a.values) == x.values.shape[1]
        raise ValueError(
            f"{parameters.describe()}, and {outputs.describe()}; give both one sample per row"
            + (", which may mean saving one transposed" if is_turned else "")
        )
    warn_of_unpaired_runs((x.labels[0], a.labels[0]), parameters.source, outputs.source)
    runs = x.labels[0] if order is not None else run_labels(x.labels[0], a.labels[0])
    return replace(x, labels=(runs, x.labels[1])), Labelled(values, (runs, a.labels[1]))


def _runs(table: Table) -> Labelled:
    """One run per row. Missing values stay, since they mark the runs that failed."""
    values = dense(table).values
    if values.ndim > 2:
        raise ValueError(f"{table.describe()}; save a matrix")
    if values.ndim < 2:
        return Labelled(values.reshape(-1, 1), (vector_labels(table), None))
    if table.values.dtype == np.float32:
        values = table.values
    runs = Labelled(values, table.labelled().labels, table.dims)
    # One sample is no ensemble, so a single row is a single variable.
    return transposed(runs) if len(values) == 1 else runs
