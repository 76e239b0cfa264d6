"""Figures of curves, alone or over the published ones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obsproj.paper.plots.layouts import LAYOUTS, Panel
from obsproj.paper.plots.style import new_figure, series_style
from obsproj.paper.tables import Curves, read_curves

_VARIANTS = {"kl": "KL div.", "ekl": "expected KL div.", "entropy": "entropy error"}
_MOST_MARKERS = 25


def draw(name: str, inputs: Mapping[str, str]) -> Figure:
    is_problem = name.startswith("problem-")
    layout = LAYOUTS["problem" if is_problem else Path(inputs["table"]).stem]
    curves = read_curves(inputs["table"])
    unconverged = read_curves(inputs["unconverged"], "unconverged")
    published = read_curves(inputs["published"]) if "published" in inputs else {}
    present = {key for key, _ in curves}
    panels = [panel for panel in layout.panels if present & set(panel.keys.split("+"))]
    columns = min(layout.columns, len(panels))

    figure = new_figure(layout.height)
    legend = {}
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(-(-len(panels) // columns), columns, index + 1)
        _draw_panel(axes, panel, curves, unconverged)
        _draw_published(axes, panel, published)
        if is_problem:  # a lossless rank would stretch the axis down to round-off
            bottom, top = axes.get_ylim()
            peak = max(np.max(line.get_ydata()) for line in axes.lines)
            axes.set_ylim(max(bottom, 1e-8 * peak), min(top, 3 * peak) if peak > 0 else top)
        if columns == 1 and index < len(panels) - 1:
            axes.set_xlabel("")
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    wide_labels = max(map(len, legend)) > 12
    count = 3 if wide_labels else len(legend) if len(legend) <= 7 else 4
    order = list(legend)
    if wide_labels:  # a legend fills by columns; this puts each method on a row of its own
        order = [label for column in range(3) for label in order[column::3]]
    handles = [legend[label] for label in order]
    figure.legend(handles, order, loc="outside upper center", ncols=count, columnspacing=1.2)
    return figure


def _draw_panel(axes: Axes, panel: Panel, curves: Curves, unconverged: Curves) -> None:
    keys = panel.keys.split("+")
    methods = list(dict.fromkeys(series for key, series in curves if key in keys))
    levels = list(dict.fromkeys(level for name in methods if (level := _noise_level(name))))
    for series in methods:
        for key in keys:
            x, y = curves[key, series]
            style, text = series_style(series), series.replace("estimate", "Error estimate")
            if level := _noise_level(series):
                method = series.split()[0]
                style = series_style(method) | _fill(levels.index(level), series_style(method))
                text = rf"{method}, $\sigma_E$ = {level}"
            elif len(keys) > 1:
                style |= _fill(keys.index(key), style) | {
                    "linestyle": ("-", "--", ":")[keys.index(key)]
                }
                style["markersize"] *= (1, 1.6, 0.7)[keys.index(key)]
                text = f"{series}, {_VARIANTS[key]}"
            every = 1 if not style["linestyle"] else -(-len(x) // _MOST_MARKERS)
            axes.plot(x, y, label=text[0].upper() + text[1:], markevery=every, **style)
            if (failed := unconverged[key, series][1] > 0).any():
                flag = "includes unconverged solves"
                axes.plot(x[failed], y[failed], "o", color="red", mfc="none", ms=11, label=flag)
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, title=panel.title)
    axes.set_yscale("log" if panel.log else "linear")
    axes.grid(True)
    if panel.ylim:
        axes.set_ylim(panel.ylim)
    if panel.log:
        axes.locator_params(axis="x", integer=True)


def _draw_published(axes: Axes, panel: Panel, published: Curves) -> None:
    for (key, series), (x, y) in published.items():
        if key in panel.keys.split("+"):
            scattered = not series_style(series)["linestyle"]
            look: dict[str, Any] = {"ls": "", "marker": "o", "ms": 6} if scattered else {"lw": 4}
            colour = series_style(series.split()[0])["color"]
            axes.plot(x, y, color=colour, alpha=0.25, zorder=1.9, **look)
    if published:
        axes.plot([], [], color="0.8", lw=4, label="Published")


def _noise_level(series: str) -> str:
    level = series.partition(" ")[2]
    return level if level[:1].isdigit() else ""


def _fill(variant: int, style: dict[str, Any]) -> dict[str, Any]:
    """Tells one method's curves apart without changing its colour or marker."""
    fill = ("none", "white", style["color"])[variant % 3]
    half = {"fillstyle": "left", "mfc": style["color"], "mfcalt": "white"}
    return half if fill == "white" else {"mfc": fill}
