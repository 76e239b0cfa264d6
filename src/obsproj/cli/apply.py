"""obsproj apply: the reduced observations."""

from argparse import Namespace

import numpy as np

from obsproj.cli.inputs import measurement_table
from obsproj.io.shapes import labelled_measurements, refuse_gaps
from obsproj.io.table import dense
from obsproj.projection.projection import Projection

_WAY_FORWARD = "or use obsproj posterior, which marginalises missing values"


def run(arguments: Namespace) -> str:
    projection = Projection.load(arguments.projection)
    table = dense(measurement_table(arguments))
    names = projection.observation_names
    read = labelled_measurements(table, len(projection.basis), names)
    measurements = read.values
    try:
        reduced = projection.transform(read if names is None else measurements)
    except ValueError:
        table.refuse(
            np.isnan(table.values),
            f"the value is missing, and every combination needs it; fill it in, {_WAY_FORWARD}",
        )
        refuse_gaps(table)
        lacking = np.isnan(measurements).any(axis=0) & projection.basis.any(axis=1)
        if names is None or not lacking.any():
            raise
        raise ValueError(
            f"{table.source} lacks {names[lacking.argmax()]!r}, and every combination needs all "
            f"the observations; add what is missing, {_WAY_FORWARD}"
        ) from None
    return "\n".join(",".join(map(repr, row)) for row in reduced.tolist())
