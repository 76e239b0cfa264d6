"""Figures 8 and 10 with their bootstrap intervals, under both readings of the kernel."""

from collections.abc import Mapping
from itertools import groupby

from matplotlib.figure import Figure

from obsproj.paper.plots.layouts import RANK
from obsproj.paper.plots.style import new_figure, series_style
from obsproj.paper.tables import read_rows

_KERNELS = {"fitted": r"$\exp(-d^2/\ell^2)$", "printed": r"$\exp(-d^2/2\ell^2)$, as printed"}
_ERRORS = {"map": r"$\epsilon$", "hessian": r"$\epsilon_H$"}


def draw(name: str, inputs: Mapping[str, str]) -> Figure:
    rows = read_rows(inputs["table"])
    panels = list(dict.fromkeys((row["case"], row["panel"]) for row in rows))
    figure = new_figure(8.4)
    grid = figure.subplots(len(panels), len(_KERNELS), sharey="row")
    keys = ("kernel", "case", "panel", "series")
    for (kernel, case, panel, series), group in groupby(rows, lambda row: [row[k] for k in keys]):
        points = [[float(row[key]) for key in ("x", "y", "low", "high")] for row in group]
        x, y, low, high = zip(*points, strict=True)
        axes, style = (
            grid[panels.index((case, panel)), list(_KERNELS).index(kernel)],
            series_style(series),
        )
        axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.semilogy(x, y, label=series, **style)
        axes.set(title=f"{case.capitalize()}, {_KERNELS[kernel]}", ylabel=_ERRORS[panel])
        axes.grid(True)
        axes.minorticks_off()
    figure.supxlabel(RANK, fontsize="medium")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 6))
    return figure
