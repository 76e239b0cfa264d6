"""obsproj fit: from a problem file to a saved projection."""

import os
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from obsproj.base.archive import atomic_write
from obsproj.cli.loss_plot import draw_loss, plot_format
from obsproj.cli.problem_moments import problem_moments
from obsproj.io.formats import read_table
from obsproj.io.problem_file import load_problem
from obsproj.io.problem_spec import read_spec, referenced_files
from obsproj.io.shapes import as_one_measurement
from obsproj.methods.registry import load_method, method_names
from obsproj.projection.fitting import check_rank_or_tol, project
from obsproj.projection.projection import Projection


def run(arguments: Namespace) -> str:
    # Whatever can be refused is refused before the model runs, which may take hours.
    spec = read_spec(arguments.problem)
    _check_options(arguments, "measurement" in spec)
    _check_outputs(arguments)
    image_format = arguments.plot and plot_format(arguments.plot)
    problem = load_problem(arguments.problem)
    if problem.noise.mean.ndim:
        check_rank_or_tol(arguments.rank, arguments.tol, len(problem.noise.mean))
    table = arguments.measurement and read_table(arguments.measurement, expect="vector")

    try:
        moments = problem_moments(problem, spec.get("forward", {}).get("file", ""))
        y = as_one_measurement(table, moments.observations) if table else problem.measurement
        projection = project(
            moments, problem.noise, arguments.rank, tol=arguments.tol, method=arguments.method, y=y
        )
    except ValueError as error:
        raise ValueError(f"{arguments.problem}: {error}") from None

    with ExitStack() as unfinished:
        if image_format:
            # The plot appears only once the projection is saved as well.
            image = unfinished.enter_context(atomic_write(arguments.plot))
            draw_loss(projection, project(moments, problem.noise), image, image_format)
        projection.save(arguments.output)
    return _summary(projection, [path for path in (arguments.output, arguments.plot) if path])


def _check_options(arguments: Namespace, has_measurement: bool) -> None:
    if arguments.method not in method_names():
        raise ValueError(
            f"--method {arguments.method} is unknown; choose from {', '.join(method_names())}"
        )
    method = load_method(arguments.method)
    if method.needs_measurement and not (has_measurement or arguments.measurement):
        raise ValueError(
            f"--method {method.name} is fitted to a measurement; add 'measurement: y.csv' to "
            f"{arguments.problem}, or pass --measurement y.csv"
        )
    if arguments.measurement and not method.needs_measurement:
        raise ValueError("--measurement is used by --method kld only; leave it out")
    check_rank_or_tol(None, arguments.tol, 0)


def _check_outputs(arguments: Namespace) -> None:
    inputs = [arguments.problem, arguments.measurement, *referenced_files(arguments.problem)]
    taken = {Path(path).resolve(): "an input of this fit" for path in inputs if path}
    for path in (arguments.output, arguments.plot):
        if path is None:
            continue
        target = Path(path).resolve()
        if target in taken:
            raise ValueError(f"{path} is {taken[target]}; write to another file")
        if target.is_dir():
            raise ValueError(f"{target} is a folder; give the name of a file")
        if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
            raise ValueError(
                f"{path} cannot be written: {target.parent} is missing or read-only; "
                "create the folder, or choose another"
            )
        taken[target] = "given for both the projection and the plot"


def _summary(projection: Projection, written: list[str]) -> str:
    loss = projection.information_loss
    lines = [
        f"{len(projection.basis)} -> {projection.rank} observations by {projection.method}",
        f"information kept: {100 * (1 - loss):.6g}% of {projection.information:.4g} nat "
        f"(loss {loss:.3g})",
        f"wrote {' and '.join(written)}",
    ]
    return "\n".join(lines)
