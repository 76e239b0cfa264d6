from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from obsproj.paper.plots.curves import draw
from obsproj.paper.plots.layouts import Layout, Panel
from obsproj.paper.tables import write_curves

RANKS = np.array([1, 10, 20, 30])


def drawn(folder, losses, ylim=None, unconverged=(0, 0, 0, 0)):
    """An overlay whose published curve is the same as ours."""
    table, counts = folder / "table.csv", folder / "counts.csv"
    write_curves(table, {("kl", "MI"): (RANKS, losses)})
    write_curves(counts, {("kl", "MI"): (RANKS, unconverged)}, "unconverged")
    inputs = {"table": table, "published": table, "unconverged": counts}
    return draw("losses", inputs, layout=asdict(Layout([Panel("kl", "nat", ylim)])))


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize("ylim", [None, (1e-2, 200)])
@pytest.mark.parametrize("no_loss", [0, -2e-16, 2e-16])
def test_no_loss_is_drawn_at_its_own_rank(tmp_path, no_loss, ylim):
    figure = drawn(tmp_path, [50, 30, 10, no_loss], ylim)
    (axes,) = figure.axes
    (strip,) = axes.patches
    for line in axes.lines[:2]:
        x, y = line.get_data()
        assert_array_equal([x[:3], y[:3]], [RANKS[:3], [50, 30, 10]])
        assert x[3] == 30
        assert axes.get_ylim()[0] < y[3] < strip.get_bbox().y1 <= min(axes.get_yticks())
    assert "Zero, or below the axis" in legend_of(figure)


def test_positive_losses_need_no_strip(tmp_path):
    figure = drawn(tmp_path, [50, 1, 1e-3, 1e-9])
    assert_array_equal(figure.axes[0].lines[0].get_ydata(), [50, 1, 1e-3, 1e-9])
    assert legend_of(figure) == ["MI", "Published"]


@pytest.mark.filterwarnings("error")
def test_a_curve_of_zeros_is_visible(tmp_path):
    (axes,) = drawn(tmp_path, np.zeros(4)).axes
    assert (axes.lines[0].get_ydata() > axes.get_ylim()[0]).all()


def test_a_figure_marks_unconverged_points(tmp_path):
    figure = drawn(tmp_path, [4, 3, 2, 1], unconverged=[0, 1, 0, 0])
    assert "includes unconverged solves" in legend_of(figure)
    assert_array_equal(figure.axes[0].lines[1].get_xydata(), [[10, 3]])
