"""The comparison must be able to fail. Each table starts as the published one, and is corrupted."""

from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import yaml

from obsproj.paper.comparison.behaviour import check_behaviour
from obsproj.paper.comparison.grades import compare_points
from obsproj.paper.comparison.selection import select
from obsproj.paper.comparison.summary import summarise
from obsproj.paper.tables import read_curves

ROOT = Path(__file__).parents[2]
FIGURES = [*range(1, 9), 10, 15, 16]
every_figure = pytest.mark.parametrize("number", FIGURES)


def default_config():
    return yaml.safe_load((ROOT / "config/config.yaml").read_text())


CONFIG = default_config()


@cache
def published(number):
    return read_curves(ROOT / f"resources/published/fig{number:02}.csv")


def summary(number, ours, changed=(), config=CONFIG):
    selection = select(config, f"fig{number:02}")
    points = list(compare_points(number, ours, published(number), selection))
    return summarise(number, points, check_behaviour(number, ours, published(number)), changed)


def verdict(*arguments, **keywords):
    return summary(*arguments, **keywords)["verdict"]


def corrupted(number, keys, change):
    """The published table, with `change(x, y)` in place of the curves `keys`."""
    return published(number) | {key: change(*published(number)[key]) for key in keys}


def unnoticed(number, change, keys=None):
    """The curves that `change` can corrupt, one at a time, and the figure still pass."""
    return [
        key
        for key in keys or published(number)
        if not verdict(number, corrupted(number, [key], change)).startswith("DIFFERS")
    ]


@every_figure
def test_the_published_values_pass_their_own_checks(number):
    assert verdict(number, published(number)) == ("same behaviour" if number >= 15 else "agrees")


@every_figure
@pytest.mark.parametrize("factor", [1e-6, 0.1, 10, 1e6, -1, 0])
def test_a_scaled_curve_differs(number, factor):
    # Figure 7's measurement is lost, and with it the scale of its KL curves.
    keys = [key for key in published(number) if (number, key[0]) != (7, "kl")]
    assert unnoticed(number, lambda x, y: (x, factor * y), keys) == []


@every_figure
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_value_that_is_no_number_differs(number, value):
    assert unnoticed(number, lambda x, y: (x, np.append(y[:-2], [value, y[-1]]))) == []


@every_figure
def test_a_panel_of_nan_differs(number):
    for panel in {panel for panel, _ in published(number)}:
        keys = [key for key in published(number) if key[0] == panel]
        ours = corrupted(number, keys, lambda x, y: (x, np.nan * y))
        assert verdict(number, ours).startswith("DIFFERS at")


@every_figure
def test_a_missing_row_or_series_differs(number):
    assert unnoticed(number, lambda x, y: (np.delete(x, 2), np.delete(y, 2))) == []
    for key, (x, _) in published(number).items():
        ours = {other: curve for other, curve in published(number).items() if other != key}
        assert verdict(number, ours) == f"DIFFERS: {len(x)} points are missing"
    assert verdict(number, {}).startswith("DIFFERS")


@every_figure
def test_a_reversed_curve_differs(number):
    # The Centroids curves are level, and only MI's KL curve of figure 7 is partly determined.
    keys = [key for key in published(number) if key[1] != "Centroids"]
    expected = [("kl", "PCA-Y")] if number == 7 else []
    assert unnoticed(number, lambda x, y: (x, y[::-1]), keys) == expected


def swapped(number, first, second):
    names = {first: second, second: first}
    return {(panel, names.get(name, name)): xy for (panel, name), xy in published(number).items()}


@pytest.mark.parametrize(
    ("number", "alike"),
    [
        (1, []),
        # For a linear model EKLD and MI have the same optimum.
        (2, [{"EKLD", "MI"}]),
        (3, [{"EKLD", "MI"}]),
        (4, [{"EKLD", "MI"}]),
        (5, []),
        (6, []),
        (7, []),
        # These published curves lie within each other's bands. In figure 10 all of them do.
        (8, [{"KLD", "MI"}, *map(set, combinations(["PCA-A", "PCA-Y", "PCA-YN"], 2))]),
        (15, []),
        (16, []),
    ],
)
def test_swapped_series_differ(number, alike):
    pairs = combinations(sorted({series for _, series in published(number)}), 2)
    passed = [pair for pair in pairs if "DIFFERS" not in verdict(number, swapped(number, *pair))]
    assert list(map(set, passed)) == alike


@pytest.mark.parametrize("number", [15, 16])
def test_swapped_panels_differ(number):
    other = {"map": "hessian", "hessian": "map"}
    ours = {(other[panel], series): curve for (panel, series), curve in published(number).items()}
    assert verdict(number, ours).startswith("DIFFERS")


def test_the_weak_case_in_place_of_the_strong_differs():
    ours = {key: (x, published(8)[key][1]) for key, (x, _) in published(10).items()}
    assert verdict(10, ours).startswith("DIFFERS at")


def test_a_wrong_row_cannot_hide_behind_a_right_one():
    assert unnoticed(2, lambda x, y: (np.append(x, x[0]), np.append(y, y[0] + 1))) == []


@pytest.mark.parametrize(
    ("number", "change", "expected"),
    [
        (2, lambda x, y: (x, y + 0.5e-8), "agrees"),
        (2, lambda x, y: (x, y + 2e-8), "DIFFERS at 82 points"),
        (8, lambda x, y: (x, y * 1.6), "DIFFERS at 88 points"),
        (10, lambda x, y: (x, y / 4), "DIFFERS at 60 points"),
        (15, lambda x, y: (x, y * 1e6), "DIFFERS in behaviour"),
        (16, lambda x, y: (x, y * 1e6), "DIFFERS in behaviour"),
    ],
)
def test_the_bounds_of_a_whole_table(number, change, expected):
    assert verdict(number, corrupted(number, published(number), change)) == expected


def test_the_worst_factor_stands_beside_the_same_behaviour():
    ours = corrupted(16, [("hessian", "MI 0.1")], lambda x, y: (x, np.where(x == 8, 30 * y, y)))
    row = summary(16, ours)
    assert (row["verdict"], row["worst_at"]) == ("same behaviour", "hessian, MI 0.1, 8")
    assert (row["worst_deviation"], row["measure"]) == (pytest.approx(30), "factor")


def test_only_bounded_points_that_are_not_inputs_count_as_graded():
    graded = [summary(number, published(number))["graded_points"] for number in (1, 2, 15, 16)]
    assert graded == [500, 82, 0, 0]


def test_a_changed_setting_is_named():
    found = verdict(8, published(8), changed=["lognormal.kernel"])
    assert found == "inapplicable: the config changes lognormal.kernel"


def test_points_that_the_config_leaves_out_are_not_missing():
    config = default_config()
    config["elliptic"]["clusters"]["most"] = 9
    ours = corrupted(15, published(15), lambda x, y: (x[x <= 9], y[x <= 9]))
    expected = "partly inapplicable: the config leaves out 360 points"
    assert verdict(15, ours, config=config) == expected
    x, y = ours["map", "MI"]
    assert verdict(15, ours | {("map", "MI"): (x, 1e3 * y)}, config=config).startswith("DIFFERS")
