"""obsproj apply: the reduced observations."""

from argparse import Namespace

import numpy as np

from obsproj.io.formats import dense, read_table
from obsproj.io.shapes import as_measurements, refuse_gaps
from obsproj.projection.projection import Projection


def run(arguments: Namespace) -> str:
    projection = Projection.load(arguments.projection)
    table = dense(read_table(arguments.measurement, arguments.column, arguments.variable, "vector"))
    measurements = as_measurements(table, len(projection.basis))
    if np.isnan(measurements).any():
        table.refuse(
            np.isnan(table.values),
            "the value is missing, and every combination needs it; fill it in, or use "
            "obsproj posterior, which marginalises missing values",
        )
        refuse_gaps(table)
    reduced = projection.transform(measurements)
    return "\n".join(",".join(map(repr, row)) for row in reduced.tolist())
