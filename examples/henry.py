"""Four forecasts of a groundwater model with 601 parameters, each from a single number.

    python examples/henry.py FOLDER

FOLDER holds the linearised Henry aquifer model from pyEMU's verification files, as CSV:
jacobian.csv (36 observations by 601 parameters), prior.csv and noise.csv (standard deviations),
and forecasts.csv (each forecast's sensitivity to the parameters).
"""

import argparse
from pathlib import Path

import numpy as np

import obsproj as op


def independent(path):
    """A Gaussian of mean zero. Its names align it to the design, whatever the file's order."""
    std = op.read_array(path, labels=True)
    return op.Gaussian(0, std.values**2, names=std.labels[0])


def forecast_errors(folder):
    """Each forecast's name, its projection, and its standard deviation before and after."""
    design = op.read_array(folder / "jacobian.csv", labels=True)
    moments = op.Moments.linear(design, independent(folder / "prior.csv"))
    noise = independent(folder / "noise.csv")
    # All four at once need four numbers, and this puts their columns in the parameters' order.
    forecasts = op.read_array(folder / "forecasts.csv", labels=True)
    together = op.project(moments, noise, target=forecasts)

    for name, weights in zip(together.target_names, together.target, strict=True):
        projection = op.project(moments, noise, target=weights)
        # A linear model's posterior covariance is the same for every measurement.
        posterior = projection.posterior(np.zeros(moments.observations))
        variances = [weights @ (each.cov @ weights) for each in (moments.prior, posterior)]
        yield name, projection, *np.sqrt(variances)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the folder with the Henry files")
    try:
        for name, projection, before, after in forecast_errors(parser.parse_args().folder):
            observations, rank = projection.basis.shape
            print(f"{name}: {observations} -> {rank} number, sd {before:.7f} -> {after:.7f}")
    except (OSError, ValueError) as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
