"""obsproj posterior: the parameters' mean and covariance, given a measurement."""

import json
from argparse import Namespace

import numpy as np

from obsproj.io.formats import read_table
from obsproj.io.shapes import as_one_measurement
from obsproj.projection.projection import Projection


def run(arguments: Namespace) -> str:
    projection = Projection.load(arguments.projection)
    table = read_table(arguments.measurement, arguments.column, arguments.variable, "vector")
    measurement = as_one_measurement(table, len(projection.basis))
    try:
        posterior = projection.posterior(measurement)
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None
    if arguments.json:
        content = {"mean": posterior.mean.tolist(), "cov": np.asarray(posterior.cov).tolist()}
        return json.dumps(content, allow_nan=False)
    rows = [
        f"{number:>9} {mean:>16.9g} {std:>12.5g}"
        for number, (mean, std) in enumerate(zip(posterior.mean, posterior.std, strict=True), 1)
    ]
    return "\n".join([f"{'parameter':>9} {'mean':>16} {'std':>12}", *rows])
