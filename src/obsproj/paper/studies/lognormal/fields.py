"""Contours of the log-normal field at the full and the reduced MAP (figures 9 and 11)."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from obsproj.base.archive import load_tree
from obsproj.paper.labels import label
from obsproj.paper.plots.style import new_figure, series_style


def draw(name: str, inputs: Mapping[str, str]) -> Figure:
    saved = load_tree(inputs["fields"])
    mesh, full = Triangulation(*saved["points"].T), saved["full"]
    low, high = full.min(), full.max()
    levels = np.array(MaxNLocator(8).tick_values(low, high))
    if high > 10 * low:  # equal steps would crowd around the highest peak
        levels = 4.0 ** np.arange(np.ceil(np.log(low) / np.log(4)), np.log(high) / np.log(4))[-4:]
    figure = new_figure(3.7)
    handles = [Line2D([], [], color="black", linestyle="--", label=r"Full, $A(x^{\mathrm{MAP}})$")]
    for index, (method, field) in enumerate(saved["reduced"].items()):
        axes = figure.add_subplot(1, len(saved["reduced"]), index + 1, aspect="equal")
        colour = series_style(label(method))["color"]
        axes.tricontour(mesh, field, levels, colors=colour, linewidths=2, alpha=0.55)
        lines = axes.tricontour(mesh, full, levels, colors="black", linestyles="--", linewidths=0.7)
        axes.clabel(lines, fontsize=7, fmt="%.3g")
        note = "" if saved["converged"][method] else " (not converged)"
        axes.set(title=f"{label(method)}, $r$ = {saved['rank']}{note}", xlim=(-1, 1), ylim=(-1, 1))
        axes.set(xlabel="$s_1$", ylabel="" if index else "$s_2$")
        axes.locator_params(nbins=4)
        text = rf"{label(method)}, $A(x_V^{{\mathrm{{MAP}}}})$"
        handles.append(Line2D([], [], color=colour, linewidth=2, alpha=0.55, label=text))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    return figure
