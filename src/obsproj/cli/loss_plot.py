"""The plot of information loss against rank. Matplotlib is needed for this alone."""

from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

import numpy as np

from obsproj.projection.projection import Projection

_FORMATS = ("png", "pdf", "svg")
# A loss below this is round-off, and a logarithmic axis has no place for zero.
_FLOOR = 1e-12


def plot_format(path: str) -> str:
    if find_spec("matplotlib") is None:
        raise ValueError("--plot needs Matplotlib; install it with: pip install matplotlib")
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise ValueError(f"--plot {path} has no known format; end it in .png, .pdf or .svg")
    return suffix


def draw_loss(fitted: Projection, optimal: Projection, file: BinaryIO, image_format: str) -> None:
    """`optimal` is MI at full rank, which shows what further columns would gain."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    shown = max(2 * fitted.rank, 20)
    curves = {"mi, the least possible": optimal.loss_curve[:shown]}
    if fitted.method != "mi":
        curves[f"{fitted.method}, leading columns"] = fitted.loss_curve
    for label, curve in curves.items():
        axes.semilogy(np.arange(1, len(curve) + 1), np.maximum(curve, _FLOOR), ".-", label=label)
    axes.semilogy(
        fitted.rank,
        max(fitted.information_loss, _FLOOR),
        "ko",
        markersize=11,
        fillstyle="none",
        label=f"saved: rank {fitted.rank}, loss {fitted.information_loss:.2g}",
    )
    if axes.get_ylim()[0] < _FLOOR:
        axes.axhline(_FLOOR, color="grey", linestyle=":", label="no loss, to round-off")
    axes.set(
        xlabel="rank",
        ylabel="fraction of the information lost",
        title=f"Loss against rank, for {len(fitted.basis)} observations",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(file, format=image_format, dpi=150)
