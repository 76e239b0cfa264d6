"""The two plots of infer: the posterior, and the model beside the data."""

from typing import Any, BinaryIO

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from obsproj.base.labels import Labels
from obsproj.base.types import Array
from obsproj.cli.names import for_plot
from obsproj.distributions.gaussian import Gaussian
from obsproj.inference.result import Fit

_MOST_PARAMETERS = 8
_BINS = 50
_MOST_ERROR_BARS, _MOST_NAMED = 300, 40
_DARK, _LIGHT = "#2b6a9f", "#b4d0e7"


def draw_corner(fit: Fit, names: list[str], file: BinaryIO) -> None:
    """Each parameter's histogram, and the regions that hold 68% and 95% of each pair's draws."""
    draws = fit.samples[:, :_MOST_PARAMETERS].T
    count = len(draws)
    side = max(5.0, 1 + 1.6 * count)
    figure = Figure(figsize=(side, side if count > 1 else 3.5), layout="constrained")
    grid = figure.add_gridspec(count, count)
    ranges = [_range(values) for values in draws]
    for row, column in np.argwhere(np.tri(count)).tolist():
        axes = figure.add_subplot(grid[row, column])
        if row == column:
            axes.hist(draws[row], _BINS, range=ranges[row], color=_DARK, histtype="stepfilled")
            axes.set_yticks([])
        else:
            _regions(axes, draws[column], draws[row], [ranges[column], ranges[row]])
            axes.set_ylim(ranges[row])
            axes.yaxis.set_major_locator(MaxNLocator(4))
            axes.set_ylabel(for_plot(names[row]))
        axes.set_xlim(ranges[column])
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set_xlabel(for_plot(names[column]))
        axes.tick_params(labelsize=8)
        axes.tick_params("x", labelrotation=45)
        axes.ticklabel_format(scilimits=(-4, 5))
        axes.label_outer()
    title = "Posterior" if count == 1 else "Posterior, with 68% and 95% regions"
    if count < len(names):
        title += f": the first {count} of {len(names)} parameters"
    _finish(figure, title, fit, file)


def draw_fit(fit: Fit, y: Array, noise: Gaussian, labels: Labels | None, file: BinaryIO) -> None:
    """The measurement beside the best run, and their difference in the noise's units."""
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    places, model, errors = _places(labels, len(y)), fit.best_output + noise.mean, noise.std
    if len(y) <= _MOST_ERROR_BARS:
        dots: dict[str, Any] = {"markersize": 5, "color": "black"}
        bars = np.where(np.isfinite(errors), errors, 0)
        above.errorbar(places, y, bars, fmt=".", elinewidth=0.8, label="measurement", **dots)
    else:
        dots = {"markersize": 2, "color": "grey", "markeredgewidth": 0}
        above.plot(places, y, ".", label="measurement", **dots)
    is_named = labels is not None and len(y) <= _MOST_NAMED and places.dtype.kind == "i"
    line: dict[str, Any] = {"color": "tab:red", "zorder": 3, "label": "best run"}
    if is_named or len(y) == 1:  # a line would suggest that they lie along something
        above.plot(places, model, "_", markersize=12, **line)
    elif len(y) <= _MOST_ERROR_BARS:
        above.plot(places, model, **line)
    else:  # a line that jumps about would hide the measurement
        above.plot(places, model, ".", markersize=2, markeredgewidth=0, **line)
    above.set_ylabel("value")
    scale = 1 if len(y) <= _MOST_ERROR_BARS else 4
    figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=scale)

    below.axhspan(-2, 2, color=_LIGHT, alpha=0.5, linewidth=0)
    below.axhline(0, color="tab:red", linewidth=1)
    below.plot(places, (y - model) / errors, ".", **dots)
    below.set(xlabel="observation", ylabel="difference / noise std")
    if labels is not None and is_named:
        below.set_xticks(places, list(map(for_plot, labels)), rotation=90, fontsize=8)
    elif places.dtype.kind == "i":
        below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    title = (
        f"χ² = {fit.chi_squared:.1f} for {fit.degrees_of_freedom} degrees of freedom "
        f"(p = {fit.p_value:.2g})"
    )
    _finish(figure, title, fit, file)


def _range(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, [0.0005, 0.9995])
    margin = 0 if low < high else 0.01 * abs(low) or 1
    return low - margin, high + margin


def _regions(axes: Any, x: Array, y: Array, ranges: list[tuple[float, float]]) -> None:
    counts, *edges = np.histogram2d(x, y, _BINS, ranges)
    # Smoothing would make a narrow ridge look wider than it is.
    narrowness = np.sqrt(max(1 - np.nan_to_num(np.corrcoef(x, y)[0, 1]) ** 2, 0))
    density = gaussian_filter(counts, 1.2 * narrowness)
    ordered = np.sort(density, axis=None)[::-1]
    shares = np.cumsum(ordered) / ordered.sum()
    outer, inner = ordered[np.searchsorted(shares, [0.95, 0.68])]
    centres = [np.linspace(edge[0], edge[-1], _BINS + 2) for edge in edges]
    for edge, centre in zip(edges, centres, strict=True):
        centre[1:-1] = (edge[1:] + edge[:-1]) / 2
    padded = np.pad(density, 1, mode="edge").T  # so that a region reaches a bound that cuts it
    for level, colour in ((outer, _LIGHT), (inner, _DARK)):
        axes.contourf(*centres, padded, [level, ordered[0] + 1], colors=[colour])


def _places(labels: Labels | None, size: int) -> Any:
    """The labels if they are numbers in order, such as times, and else the numbers from 1."""
    try:
        numbers = np.array(labels or ["none"], dtype=float)
    except ValueError:
        return np.arange(1, size + 1)
    steps = np.diff(numbers)
    return numbers if (steps > 0).all() or (steps < 0).all() else np.arange(1, size + 1)


def _finish(figure: Figure, title: str, fit: Fit, file: BinaryIO) -> None:
    if fit.converged:
        figure.suptitle(title)
    else:
        figure.suptitle(f"NOT CONVERGED\n{title}", color="red")
    figure.savefig(file, format="png", dpi=130)
