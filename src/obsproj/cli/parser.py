"""The command's arguments and help."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from importlib.metadata import version
from typing import Any

_FIT = "obsproj fit problem.yaml --tol 1e-3 -o projection.npz"
_APPLY = "obsproj apply projection.npz y.csv > reduced.csv"
_POSTERIOR = "obsproj posterior projection.npz y.csv --json"
_PROBLEM = """

problem.yaml (a value is a number, a list, or a file relative to this one):
  design: B.csv      # or  samples: {parameters: x.csv, outputs: a.csv}
                     # or  forward: model.py:function
  prior: {mean: 0, covariance: prior.csv}
  noise: {mean: 0, std: {file: data.csv, column: error}}"""


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="obsproj",
        description="Replace many observations by a few linear combinations,\n"
        "and keep the posterior.",
        epilog=f"example:\n  {_FIT}\n  {_APPLY}\n  {_POSTERIOR}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"obsproj {version('obsproj')}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = _command(commands, "fit", "find a projection and save it", _FIT + _PROBLEM)
    fit.add_argument("problem", help="the problem's YAML file")
    fit.add_argument("-o", "--output", required=True, metavar="FILE", help="the .npz file to write")
    size = fit.add_mutually_exclusive_group()
    size.add_argument(
        "--rank",
        type=int,
        metavar="R",
        help="how many combinations to keep (default: as many as mi needs to lose nothing)",
    )
    size.add_argument(
        "--tol",
        type=float,
        metavar="T",
        help="keep the fewest that lose at most this fraction of the information",
    )
    fit.add_argument(
        "--method",
        default="mi",
        type=str.lower,
        help="mi (default), kld (needs a measurement), ekld, pca-a, pca-y or pca-yn",
    )
    fit.add_argument(
        "--measurement", metavar="FILE", help="for kld, in place of the problem's measurement"
    )
    fit.add_argument("--plot", metavar="FILE", help="draw loss against rank (.png, .pdf or .svg)")

    apply = _command(commands, "apply", "print the reduced observations as CSV", _APPLY)
    _add_inputs(apply, "a measurement as a row or a column, or several, one a row")

    posterior = _command(commands, "posterior", "print the posterior of a measurement", _POSTERIOR)
    _add_inputs(posterior, "a row or a column; an empty cell, NA or NaN is a missing value")
    posterior.add_argument(
        "--json", action="store_true", help='print {"mean": [...], "cov": [[...]]}'
    )
    return parser


def _command(commands: Any, name: str, summary: str, example: str) -> ArgumentParser:
    return commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {example}",
        formatter_class=RawDescriptionHelpFormatter,
    )


def _add_inputs(command: ArgumentParser, measurement_help: str) -> None:
    command.add_argument("projection", help="a file written by obsproj fit")
    command.add_argument("measurement", help=measurement_help)
    command.add_argument(
        "--column", metavar="NAME", help="the column to read: its name, or its number from 1"
    )
    command.add_argument("--variable", metavar="NAME", help="the array of a .npz or .mat file")
