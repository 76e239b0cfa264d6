"""The matter density of a flat universe, from the Pantheon supernovae compressed to 4 numbers.

    python examples/pantheon.py FOLDER

FOLDER holds lcparam_DS17f.txt, sys_DS17f.txt and lcparam_full_long_zhel.txt from the Pantheon
release (Scolnic et al. 2018), as its authors saved them.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import obsproj as op

RANK = 4
# The moments are taken where the fit is expected to lie, and the fit uses a vague prior.
EXPECTED = op.Gaussian([0.3, 23.8], np.square([0.06, 0.5]))
VAGUE = op.Gaussian([0.3, 23.8], np.square([1.0, 10.0]))


def magnitude_model(z_cmb, z_helio):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    growth = (1 + np.outer(z_cmb, nodes + 1) / 2) ** 3

    def magnitudes(x):
        matter, offset = x
        distance = z_cmb / 2 * ((matter * growth + 1 - matter) ** -0.5 @ weights)
        return offset + 5 * np.log10((1 + z_helio) * distance)

    return magnitudes


def compare(table, systematics=None):
    """The projection, and the fits to all the observations and to the reduced ones."""
    with warnings.catch_warnings():
        # The header's last name has no column below it, which leaves these four in place.
        warnings.filterwarnings("ignore", ".*19 names for 18 columns")
        z_cmb, z_helio, y, errors = op.read_array(table, column=["zcmb", "zhel", "mb", "dmb"]).T
    covariance = errors**2
    if systematics:
        covariance = np.diag(covariance) + op.read_array(systematics, covariance=True)

    forward, noise = magnitude_model(z_cmb, z_helio), op.Gaussian(0, covariance)
    projection = op.project(op.Moments.polynomial_chaos(forward, EXPECTED), noise, rank=RANK)
    full = op.laplace(forward, VAGUE, noise, y)
    return projection, full, op.laplace(forward, VAGUE, noise, y, projection=projection)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the folder with the Pantheon files")
    folder = parser.parse_args().folder
    try:
        results = {
            "binned, with systematics": compare(
                folder / "lcparam_DS17f.txt", folder / "sys_DS17f.txt"
            ),
            "every supernova, no systematics": compare(folder / "lcparam_full_long_zhel.txt"),
        }
    except ValueError as error:
        parser.exit(1, f"{error}\n")
    for name, (projection, *fits) in results.items():
        print(f"{name}: information loss {projection.information_loss:.1e}")
        for count, fit in zip(projection.basis.shape, fits, strict=True):
            print(f"  {count:>4} numbers: Omega_m = {fit.mean[0]:.5f} +/- {fit.std[0]:.5f}")


if __name__ == "__main__":
    main()
