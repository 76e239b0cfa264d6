"""A strip under a logarithmic axis, for the values that it has no place for.

Left to Matplotlib, the line to a zero goes straight down from the point before it, as if the loss
had vanished one rank earlier. In the strip, each such value stands at its own rank.
"""

import numpy as np
from matplotlib.axes import Axes

STRIP_LABEL = "Zero, or below the axis"
_ROUND_OFF = 1e-12
_STRIP_HEIGHT = 0.08  # as a fraction of the axis above it


def limits_above_round_off(axes: Axes, decades: float = np.inf) -> tuple[float, float]:
    """Limits that show every value drawn, down to round-off or to `decades` below the highest."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    values = values[np.isfinite(values)]
    highest = values.max(initial=0)
    shown = values[values > max(_ROUND_OFF, highest * 10.0**-decades)]
    if len(shown) == 0:
        return _ROUND_OFF, 1.0
    # A decade of room keeps a fall to zero from looking like a small step.
    lowest = shown.min() if len(shown) == len(values) else shown.min() / 10
    margin = (highest / lowest) ** 0.05 if highest > 1.01 * lowest else 2.0
    return lowest / margin, highest * margin


def set_log_axis(axes: Axes, bottom: float, top: float) -> None:
    """Make the vertical axis logarithmic, once the curves are drawn."""
    edge = bottom / (top / bottom) ** _STRIP_HEIGHT
    needs_strip = False
    for line in axes.lines:
        values = np.asarray(line.get_ydata(), dtype=float)
        needs_strip |= bool((values < bottom).any())
        line.set_ydata(np.where(values < bottom, np.sqrt(edge * bottom), values))
    axes.set_ylim(bottom, top)
    axes.set_yscale("log")
    if top > 100 * bottom:
        axes.minorticks_off()
    if not needs_strip:
        return
    for minor in (False, True):  # the strip has no scale
        ticks = axes.get_yticks(minor=minor)
        axes.set_yticks(ticks[(ticks >= bottom) & (ticks <= top)], minor=minor)
    axes.set_ylim(edge, top)
    axes.axhspan(edge, bottom, color="0.9", linewidth=0, zorder=0, label=STRIP_LABEL)
