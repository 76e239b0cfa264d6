"""The comparison must be able to fail."""

from dataclasses import asdict
from pathlib import Path

import pytest

from obsproj.paper.comparison.grades import check_behaviour, compare_points
from obsproj.paper.comparison.summary import summarise
from obsproj.paper.plots.curves import draw
from obsproj.paper.plots.layouts import Layout, Panel
from obsproj.paper.tables import read_curves, write_curves

PUBLISHED = Path(__file__).parents[2] / "resources/published"


def verdict(number, change=lambda series, y: y, changed=()):
    published = read_curves(PUBLISHED / f"fig{number:02}.csv")
    ours = {key: (x, change(key[1], y)) for key, (x, y) in published.items()}
    checks = check_behaviour(number, ours) if number >= 15 else []
    return summarise(number, list(compare_points(number, ours, published)), checks, changed)[
        "verdict"
    ]


@pytest.mark.parametrize("number", [*range(1, 9), 10, 15, 16])
def test_the_published_values_pass_their_own_checks(number):
    assert verdict(number) == "agrees"


@pytest.mark.parametrize(
    ("number", "change", "expected"),
    [
        (2, lambda series, y: y + 2e-8, "DIFFERS at 82 points"),
        (2, lambda series, y: y * float("nan"), "DIFFERS at 82 points"),
        (8, lambda series, y: y * 1.6, "DIFFERS at 88 points"),
        (10, lambda series, y: y / 4, "DIFFERS at 60 points"),
        (15, lambda series, y: y * 100 if series == "MI" else y, "DIFFERS in behaviour"),
        (16, lambda series, y: y * 10 if series == "CAv 0.01" else y, "DIFFERS in behaviour"),
    ],
)
def test_wrong_values_differ(number, change, expected):
    assert verdict(number, change) == expected


def test_a_changed_setting_is_named():
    assert (
        verdict(8, changed=["lognormal.kernel"])
        == "inapplicable: the config changes lognormal.kernel"
    )


def test_a_figure_marks_unconverged_points(tmp_path):
    counts = {
        key: (x, (x == 5).astype(int))
        for key, (x, _) in read_curves(PUBLISHED / "fig02.csv").items()
    }
    write_curves(tmp_path / "counts.csv", counts, "unconverged")
    inputs = {"table": PUBLISHED / "fig02.csv", "unconverged": tmp_path / "counts.csv"}
    figure = draw("fig02", inputs, layout=asdict(Layout([Panel("kl", "nat")])))
    assert "includes unconverged solves" in [text.get_text() for text in figure.legends[0].texts]
